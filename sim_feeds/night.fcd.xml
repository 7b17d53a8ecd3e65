<fcd-export>
<timestep time="0">
<vehicle id="v0.0" x="8.007686" y="47.005952" angle="17" speed="8"/>
<vehicle id="v1.0" x="8.012952" y="47.010932" angle="257" speed="8"/>
<vehicle id="v2.0" x="7.999919" y="47.001528" angle="82" speed="8"/>
</timestep>
<timestep time="1">
<vehicle id="v0.0" x="8.007725" y="47.006037" angle="17" speed="10"/>
<vehicle id="v1.0" x="8.012823" y="47.010912" angle="257" speed="10"/>
<vehicle id="v2.0" x="8.000049" y="47.00154" angle="82" speed="10"/>
</timestep>
<timestep time="2">
<vehicle id="v0.0" x="8.007772" y="47.00614" angle="17" speed="12"/>
<vehicle id="v1.0" x="8.012686" y="47.010891" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.000205" y="47.001555" angle="82" speed="11.9"/>
</timestep>
<timestep time="3">
<vehicle id="v0.0" x="8.007824" y="47.006256" angle="17" speed="13.5"/>
<vehicle id="v1.0" x="8.012548" y="47.01087" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.00036" y="47.001571" angle="82" speed="11.9"/>
</timestep>
<timestep time="4">
<vehicle id="v0.0" x="8.007877" y="47.006372" angle="17" speed="13.5"/>
<vehicle id="v1.0" x="8.012411" y="47.010849" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.000516" y="47.001586" angle="82" speed="11.9"/>
</timestep>
<timestep time="5">
<vehicle id="v0.0" x="8.00793" y="47.006488" angle="17" speed="13.5"/>
<vehicle id="v1.0" x="8.012274" y="47.010827" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.000671" y="47.001601" angle="82" speed="11.9"/>
</timestep>
<timestep time="6">
<vehicle id="v0.0" x="8.007983" y="47.006604" angle="17" speed="13.5"/>
<vehicle id="v1.0" x="8.012136" y="47.010806" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.000827" y="47.001616" angle="82" speed="11.9"/>
</timestep>
<timestep time="7">
<vehicle id="v0.0" x="8.008036" y="47.00672" angle="17" speed="13.5"/>
<vehicle id="v1.0" x="8.011999" y="47.010785" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.000982" y="47.001631" angle="82" speed="11.9"/>
</timestep>
<timestep time="8">
<vehicle id="v0.0" x="8.008087" y="47.006832" angle="17" speed="13"/>
<vehicle id="v1.0" x="8.011861" y="47.010764" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.001138" y="47.001646" angle="82" speed="11.9"/>
</timestep>
<timestep time="9">
<vehicle id="v0.0" x="8.008129" y="47.006925" angle="17" speed="10.8"/>
<vehicle id="v1.0" x="8.011724" y="47.010743" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.001293" y="47.001661" angle="82" speed="11.9"/>
</timestep>
<timestep time="10">
<vehicle id="v0.0" x="8.008163" y="47.006999" angle="17" speed="8.6"/>
<vehicle id="v1.0" x="8.011586" y="47.010722" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.001449" y="47.001676" angle="82" speed="11.9"/>
</timestep>
<timestep time="11">
<vehicle id="v0.0" x="8.008178" y="47.007054" angle="2" speed="6.3"/>
<vehicle id="v1.0" x="8.011449" y="47.010701" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.001604" y="47.001692" angle="82" speed="11.9"/>
</timestep>
<timestep time="12">
<vehicle id="v0.0" x="8.008182" y="47.007129" angle="2" speed="8.3"/>
<vehicle id="v1.0" x="8.011312" y="47.01068" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.00176" y="47.001707" angle="82" speed="11.9"/>
</timestep>
<timestep time="13">
<vehicle id="v0.0" x="8.008186" y="47.007221" angle="2" speed="10.3"/>
<vehicle id="v1.0" x="8.011174" y="47.010659" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.001915" y="47.001722" angle="82" speed="11.9"/>
</timestep>
<timestep time="14">
<vehicle id="v0.0" x="8.008192" y="47.007332" angle="2" speed="12.3"/>
<vehicle id="v1.0" x="8.011037" y="47.010637" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.002071" y="47.001737" angle="82" speed="11.9"/>
</timestep>
<timestep time="15">
<vehicle id="v0.0" x="8.008198" y="47.007453" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010899" y="47.010616" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.002226" y="47.001752" angle="82" speed="11.9"/>
</timestep>
<timestep time="16">
<vehicle id="v0.0" x="8.008204" y="47.007575" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010762" y="47.010595" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.002382" y="47.001767" angle="82" speed="11.9"/>
</timestep>
<timestep time="17">
<vehicle id="v0.0" x="8.00821" y="47.007696" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010624" y="47.010574" angle="257" speed="10.7"/>
<vehicle id="v2.0" x="8.002537" y="47.001782" angle="82" speed="11.9"/>
</timestep>
<timestep time="18">
<vehicle id="v0.0" x="8.008215" y="47.007817" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010504" y="47.010556" angle="257" speed="9.3"/>
<vehicle id="v2.0" x="8.002693" y="47.001798" angle="82" speed="11.9"/>
</timestep>
<timestep time="19">
<vehicle id="v0.0" x="8.008221" y="47.007939" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010424" y="47.010536" angle="185" speed="7.1"/>
<vehicle id="v2.0" x="8.00283" y="47.001811" angle="82" speed="10.5"/>
</timestep>
<timestep time="20">
<vehicle id="v0.0" x="8.008227" y="47.00806" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010414" y="47.010455" angle="185" speed="9.1"/>
<vehicle id="v2.0" x="8.002938" y="47.001821" angle="82" speed="8.3"/>
</timestep>
<timestep time="21">
<vehicle id="v0.0" x="8.008233" y="47.008181" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010403" y="47.010359" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.003016" y="47.001823" angle="93" speed="6"/>
</timestep>
<timestep time="22">
<vehicle id="v0.0" x="8.008239" y="47.008303" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.010391" y="47.010263" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.003121" y="47.001819" angle="93" speed="8"/>
</timestep>
<timestep time="23">
<vehicle id="v0.0" x="8.008245" y="47.008424" angle="2" speed="13.5"/>
<vehicle id="v1.0" x="8.01038" y="47.010167" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.003252" y="47.001814" angle="93" speed="10"/>
</timestep>
<timestep time="24">
<vehicle id="v0.0" x="8.008251" y="47.008536" angle="2" speed="12.4"/>
<vehicle id="v1.0" x="8.010368" y="47.010072" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.003409" y="47.001808" angle="93" speed="11.9"/>
</timestep>
<timestep time="25">
<vehicle id="v0.0" x="8.008255" y="47.008628" angle="2" speed="10.2"/>
<vehicle id="v1.0" x="8.010357" y="47.009976" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.003566" y="47.001802" angle="93" speed="11.9"/>
</timestep>
<timestep time="26">
<vehicle id="v0.0" x="8.008259" y="47.0087" angle="2" speed="8"/>
<vehicle id="v1.0" x="8.010345" y="47.00988" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.003723" y="47.001796" angle="93" speed="11.9"/>
</timestep>
<timestep time="27">
<vehicle id="v0.0" x="8.00825" y="47.00875" angle="350" speed="5.7"/>
<vehicle id="v1.0" x="8.010334" y="47.009784" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.00388" y="47.00179" angle="93" speed="11.9"/>
</timestep>
<timestep time="28">
<vehicle id="v0.0" x="8.008232" y="47.008818" angle="350" speed="7.7"/>
<vehicle id="v1.0" x="8.010322" y="47.009689" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.004036" y="47.001783" angle="93" speed="11.9"/>
</timestep>
<timestep time="29">
<vehicle id="v0.0" x="8.008209" y="47.008903" angle="350" speed="9.7"/>
<vehicle id="v1.0" x="8.01031" y="47.009593" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.004193" y="47.001777" angle="93" speed="11.9"/>
</timestep>
<timestep time="30">
<vehicle id="v0.0" x="8.008181" y="47.009006" angle="350" speed="11.7"/>
<vehicle id="v1.0" x="8.010299" y="47.009497" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.00435" y="47.001771" angle="93" speed="11.9"/>
</timestep>
<timestep time="31">
<vehicle id="v0.0" x="8.008149" y="47.009126" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010287" y="47.009401" angle="185" speed="10.7"/>
<vehicle id="v2.0" x="8.004507" y="47.001765" angle="93" speed="11.9"/>
</timestep>
<timestep time="32">
<vehicle id="v0.0" x="8.008117" y="47.009245" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010278" y="47.00932" angle="185" speed="9.1"/>
<vehicle id="v2.0" x="8.004664" y="47.001759" angle="93" speed="11.9"/>
</timestep>
<timestep time="33">
<vehicle id="v0.0" x="8.008085" y="47.009364" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010272" y="47.009259" angle="178" speed="6.8"/>
<vehicle id="v2.0" x="8.00482" y="47.001753" angle="93" speed="11.9"/>
</timestep>
<timestep time="34">
<vehicle id="v0.0" x="8.008053" y="47.009484" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010276" y="47.009179" angle="178" speed="8.8"/>
<vehicle id="v2.0" x="8.004977" y="47.001747" angle="93" speed="11.9"/>
</timestep>
<timestep time="35">
<vehicle id="v0.0" x="8.008021" y="47.009603" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010281" y="47.009083" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005134" y="47.001741" angle="93" speed="11.9"/>
</timestep>
<timestep time="36">
<vehicle id="v0.0" x="8.007989" y="47.009723" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010285" y="47.008987" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005279" y="47.001735" angle="93" speed="11"/>
</timestep>
<timestep time="37">
<vehicle id="v0.0" x="8.007957" y="47.009842" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.01029" y="47.008891" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005394" y="47.001731" angle="93" speed="8.8"/>
</timestep>
<timestep time="38">
<vehicle id="v0.0" x="8.007925" y="47.009962" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010294" y="47.008795" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005478" y="47.001733" angle="79" speed="6.5"/>
</timestep>
<timestep time="39">
<vehicle id="v0.0" x="8.007892" y="47.010081" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010298" y="47.008699" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005478" y="47.001733" angle="79" speed="0"/>
</timestep>
<timestep time="40">
<vehicle id="v0.0" x="8.00786" y="47.0102" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010303" y="47.008603" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005478" y="47.001733" angle="79" speed="0"/>
</timestep>
<timestep time="41">
<vehicle id="v0.0" x="8.007828" y="47.01032" angle="350" speed="13.5"/>
<vehicle id="v1.0" x="8.010307" y="47.008507" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005504" y="47.001736" angle="79" speed="2"/>
</timestep>
<timestep time="42">
<vehicle id="v0.0" x="8.0078" y="47.010424" angle="350" speed="11.8"/>
<vehicle id="v1.0" x="8.010312" y="47.008411" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005556" y="47.001743" angle="79" speed="4"/>
</timestep>
<timestep time="43">
<vehicle id="v0.0" x="8.007778" y="47.010509" angle="350" speed="9.6"/>
<vehicle id="v1.0" x="8.010316" y="47.008315" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005634" y="47.001753" angle="79" speed="6"/>
</timestep>
<timestep time="44">
<vehicle id="v0.0" x="8.007763" y="47.010572" angle="91" speed="7.3"/>
<vehicle id="v1.0" x="8.010321" y="47.008219" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005737" y="47.001767" angle="79" speed="8"/>
</timestep>
<timestep time="45">
<vehicle id="v0.0" x="8.007886" y="47.01057" angle="91" speed="9.3"/>
<vehicle id="v1.0" x="8.010325" y="47.008123" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.005867" y="47.001785" angle="79" speed="10"/>
</timestep>
<timestep time="46">
<vehicle id="v0.0" x="8.008035" y="47.010569" angle="91" speed="11.3"/>
<vehicle id="v1.0" x="8.01033" y="47.008027" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006021" y="47.001805" angle="79" speed="11.9"/>
</timestep>
<timestep time="47">
<vehicle id="v0.0" x="8.008211" y="47.010567" angle="91" speed="13.3"/>
<vehicle id="v1.0" x="8.010334" y="47.007931" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006175" y="47.001826" angle="79" speed="11.9"/>
</timestep>
<timestep time="48">
<vehicle id="v0.0" x="8.008389" y="47.010565" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010339" y="47.007835" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006329" y="47.001846" angle="79" speed="11.9"/>
</timestep>
<timestep time="49">
<vehicle id="v0.0" x="8.008567" y="47.010563" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010343" y="47.007739" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006483" y="47.001867" angle="79" speed="11.9"/>
</timestep>
<timestep time="50">
<vehicle id="v0.0" x="8.008745" y="47.010561" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010348" y="47.007643" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006637" y="47.001887" angle="79" speed="11.9"/>
</timestep>
<timestep time="51">
<vehicle id="v0.0" x="8.008923" y="47.010559" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010352" y="47.007547" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006791" y="47.001908" angle="79" speed="11.9"/>
</timestep>
<timestep time="52">
<vehicle id="v0.0" x="8.009101" y="47.010558" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010357" y="47.007451" angle="178" speed="10.7"/>
<vehicle id="v2.0" x="8.006945" y="47.001929" angle="79" speed="11.9"/>
</timestep>
<timestep time="53">
<vehicle id="v0.0" x="8.009279" y="47.010556" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010361" y="47.007365" angle="178" speed="9.5"/>
<vehicle id="v2.0" x="8.0071" y="47.001949" angle="79" speed="11.9"/>
</timestep>
<timestep time="54">
<vehicle id="v0.0" x="8.009457" y="47.010554" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010368" y="47.007303" angle="93" speed="7.3"/>
<vehicle id="v2.0" x="8.007254" y="47.00197" angle="79" speed="11.9"/>
</timestep>
<timestep time="55">
<vehicle id="v0.0" x="8.009635" y="47.010552" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010368" y="47.007303" angle="93" speed="0"/>
<vehicle id="v2.0" x="8.007408" y="47.00199" angle="79" speed="11.9"/>
</timestep>
<timestep time="56">
<vehicle id="v0.0" x="8.009813" y="47.01055" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010368" y="47.007303" angle="93" speed="0"/>
<vehicle id="v2.0" x="8.007562" y="47.002011" angle="79" speed="11.9"/>
</timestep>
<timestep time="57">
<vehicle id="v0.0" x="8.009991" y="47.010548" angle="91" speed="13.5"/>
<vehicle id="v1.0" x="8.010394" y="47.007302" angle="93" speed="2"/>
<vehicle id="v2.0" x="8.007693" y="47.002028" angle="79" speed="10.1"/>
</timestep>
<timestep time="58">
<vehicle id="v0.0" x="8.010156" y="47.010546" angle="91" speed="12.5"/>
<vehicle id="v1.0" x="8.010447" y="47.007299" angle="93" speed="4"/>
<vehicle id="v2.0" x="8.007795" y="47.002042" angle="79" speed="7.9"/>
</timestep>
<timestep time="59">
<vehicle id="v0.0" x="8.010292" y="47.010545" angle="91" speed="10.3"/>
<vehicle id="v1.0" x="8.010526" y="47.007296" angle="93" speed="6"/>
<vehicle id="v2.0" x="8.007864" y="47.002033" angle="107" speed="5.5"/>
</timestep>
<timestep time="60">
<vehicle id="v0.0" x="8.010399" y="47.010544" angle="91" speed="8.1"/>
<vehicle id="v1.0" x="8.010631" y="47.007292" angle="93" speed="8"/>
<vehicle id="v2.0" x="8.007959" y="47.002013" angle="107" speed="7.5"/>
</timestep>
<timestep time="61">
<vehicle id="v0.0" x="8.010473" y="47.010551" angle="77" speed="5.7"/>
<vehicle id="v1.0" x="8.010763" y="47.007286" angle="93" speed="10"/>
<vehicle id="v2.0" x="8.008079" y="47.001988" angle="107" speed="9.5"/>
</timestep>
<timestep time="62">
<vehicle id="v0.0" x="8.010573" y="47.010566" angle="77" speed="7.7"/>
<vehicle id="v1.0" x="8.010903" y="47.007281" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.008224" y="47.001957" angle="107" speed="11.5"/>
</timestep>
<timestep time="63">
<vehicle id="v0.0" x="8.010698" y="47.010585" angle="77" speed="9.7"/>
<vehicle id="v1.0" x="8.011044" y="47.007275" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.008374" y="47.001925" angle="107" speed="11.9"/>
</timestep>
<timestep time="64">
<vehicle id="v0.0" x="8.010849" y="47.010609" angle="77" speed="11.7"/>
<vehicle id="v1.0" x="8.011184" y="47.007269" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.008524" y="47.001893" angle="107" speed="11.9"/>
</timestep>
<timestep time="65">
<vehicle id="v0.0" x="8.011023" y="47.010635" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.011325" y="47.007263" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.008674" y="47.001862" angle="107" speed="11.9"/>
</timestep>
<timestep time="66">
<vehicle id="v0.0" x="8.011196" y="47.010662" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.011466" y="47.007257" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.008824" y="47.00183" angle="107" speed="11.9"/>
</timestep>
<timestep time="67">
<vehicle id="v0.0" x="8.01137" y="47.010689" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.011606" y="47.007252" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.008974" y="47.001798" angle="107" speed="11.9"/>
</timestep>
<timestep time="68">
<vehicle id="v0.0" x="8.011544" y="47.010715" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.011747" y="47.007246" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.009124" y="47.001766" angle="107" speed="11.9"/>
</timestep>
<timestep time="69">
<vehicle id="v0.0" x="8.011717" y="47.010742" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.011887" y="47.00724" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.009274" y="47.001734" angle="107" speed="11.9"/>
</timestep>
<timestep time="70">
<vehicle id="v0.0" x="8.011891" y="47.010769" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.012028" y="47.007234" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.009424" y="47.001703" angle="107" speed="11.9"/>
</timestep>
<timestep time="71">
<vehicle id="v0.0" x="8.012065" y="47.010795" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.012169" y="47.007228" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.009573" y="47.001671" angle="107" speed="11.9"/>
</timestep>
<timestep time="72">
<vehicle id="v0.0" x="8.012239" y="47.010822" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.012309" y="47.007223" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.009723" y="47.001639" angle="107" speed="11.9"/>
</timestep>
<timestep time="73">
<vehicle id="v0.0" x="8.012412" y="47.010849" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.01245" y="47.007217" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.009873" y="47.001607" angle="107" speed="11.9"/>
</timestep>
<timestep time="74">
<vehicle id="v0.0" x="8.012586" y="47.010875" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.01259" y="47.007211" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.010023" y="47.001575" angle="107" speed="11.9"/>
</timestep>
<timestep time="75">
<vehicle id="v0.0" x="8.01276" y="47.010902" angle="77" speed="13.5"/>
<vehicle id="v1.0" x="8.012731" y="47.007205" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.010157" y="47.001547" angle="107" speed="10.6"/>
</timestep>
<timestep time="76">
<vehicle id="v0.0" x="8.012925" y="47.010928" angle="77" speed="12.9"/>
<vehicle id="v1.0" x="8.012872" y="47.007199" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.010263" y="47.001525" angle="107" speed="8.4"/>
</timestep>
<timestep time="77">
<vehicle id="v0.0" x="8.013063" y="47.010949" angle="77" speed="10.7"/>
<vehicle id="v1.0" x="8.013012" y="47.007194" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.01034" y="47.001524" angle="74" speed="6.1"/>
</timestep>
<timestep time="78">
<vehicle id="v0.0" x="8.013172" y="47.010965" angle="77" speed="8.5"/>
<vehicle id="v1.0" x="8.013153" y="47.007188" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.010442" y="47.001545" angle="74" speed="8.1"/>
</timestep>
<timestep time="79">
<vehicle id="v0.0" x="8.013252" y="47.010974" angle="86" speed="6.2"/>
<vehicle id="v1.0" x="8.013294" y="47.007182" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.010569" y="47.001571" angle="74" speed="10.1"/>
</timestep>
<timestep time="80">
<vehicle id="v0.0" x="8.013359" y="47.010979" angle="86" speed="8.2"/>
<vehicle id="v1.0" x="8.013434" y="47.007176" angle="93" speed="10.7"/>
<vehicle id="v2.0" x="8.01072" y="47.001601" angle="74" speed="11.9"/>
</timestep>
<timestep time="81">
<vehicle id="v0.0" x="8.013493" y="47.010986" angle="86" speed="10.2"/>
<vehicle id="v1.0" x="8.013549" y="47.007172" angle="93" speed="8.7"/>
<vehicle id="v2.0" x="8.010871" y="47.001631" angle="74" speed="11.9"/>
</timestep>
<timestep time="82">
<vehicle id="v0.0" x="8.013653" y="47.010994" angle="86" speed="12.2"/>
<vehicle id="v1.0" x="8.013596" y="47.007148" angle="188" speed="6.4"/>
<vehicle id="v2.0" x="8.011021" y="47.001661" angle="74" speed="11.9"/>
</timestep>
<timestep time="83">
<vehicle id="v0.0" x="8.01383" y="47.011003" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013581" y="47.007073" angle="188" speed="8.4"/>
<vehicle id="v2.0" x="8.011172" y="47.001692" angle="74" speed="11.9"/>
</timestep>
<timestep time="84">
<vehicle id="v0.0" x="8.014008" y="47.011013" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013562" y="47.006981" angle="188" speed="10.4"/>
<vehicle id="v2.0" x="8.011323" y="47.001722" angle="74" speed="11.9"/>
</timestep>
<timestep time="85">
<vehicle id="v0.0" x="8.014185" y="47.011022" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013542" y="47.006885" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.011473" y="47.001752" angle="74" speed="11.9"/>
</timestep>
<timestep time="86">
<vehicle id="v0.0" x="8.014363" y="47.011031" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013522" y="47.00679" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.011624" y="47.001782" angle="74" speed="11.9"/>
</timestep>
<timestep time="87">
<vehicle id="v0.0" x="8.014541" y="47.01104" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013503" y="47.006695" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.011775" y="47.001813" angle="74" speed="11.9"/>
</timestep>
<timestep time="88">
<vehicle id="v0.0" x="8.014718" y="47.011049" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013483" y="47.0066" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.011926" y="47.001843" angle="74" speed="11.9"/>
</timestep>
<timestep time="89">
<vehicle id="v0.0" x="8.014896" y="47.011058" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013463" y="47.006505" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.012076" y="47.001873" angle="74" speed="11.9"/>
</timestep>
<timestep time="90">
<vehicle id="v0.0" x="8.015073" y="47.011067" angle="86" speed="13.5"/>
<vehicle id="v1.0" x="8.013443" y="47.00641" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.012227" y="47.001903" angle="74" speed="11.9"/>
</timestep>
<timestep time="91">
<vehicle id="v0.0" x="8.015237" y="47.011076" angle="86" speed="12.4"/>
<vehicle id="v1.0" x="8.013424" y="47.006315" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.012378" y="47.001933" angle="74" speed="11.9"/>
</timestep>
<timestep time="92">
<vehicle id="v0.0" x="8.015371" y="47.011083" angle="86" speed="10.2"/>
<vehicle id="v1.0" x="8.013404" y="47.00622" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.012528" y="47.001964" angle="74" speed="11.9"/>
</timestep>
<timestep time="93">
<vehicle id="v0.0" x="8.015477" y="47.011088" angle="86" speed="8"/>
<vehicle id="v1.0" x="8.013384" y="47.006124" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.012679" y="47.001994" angle="74" speed="11.9"/>
</timestep>
<timestep time="94">
<vehicle id="v0.0" x="8.015514" y="47.011056" angle="164" speed="5.7"/>
<vehicle id="v1.0" x="8.013364" y="47.006029" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.01283" y="47.002024" angle="74" speed="11.9"/>
</timestep>
<timestep time="95">
<vehicle id="v0.0" x="8.015542" y="47.010989" angle="164" speed="7.7"/>
<vehicle id="v1.0" x="8.013345" y="47.005934" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.012968" y="47.002052" angle="74" speed="11"/>
</timestep>
<timestep time="96">
<vehicle id="v0.0" x="8.015578" y="47.010906" angle="164" speed="9.7"/>
<vehicle id="v1.0" x="8.013325" y="47.005839" angle="188" speed="10.7"/>
<vehicle id="v2.0" x="8.013079" y="47.002074" angle="74" speed="8.8"/>
</timestep>
<timestep time="97">
<vehicle id="v0.0" x="8.01562" y="47.010805" angle="164" speed="11.7"/>
<vehicle id="v1.0" x="8.013308" y="47.005757" angle="188" speed="9.2"/>
<vehicle id="v2.0" x="8.013132" y="47.002106" angle="1" speed="6.4"/>
</timestep>
<timestep time="98">
<vehicle id="v0.0" x="8.01567" y="47.010689" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013297" y="47.005696" angle="182" speed="6.9"/>
<vehicle id="v2.0" x="8.013135" y="47.002181" angle="1" speed="8.4"/>
</timestep>
<timestep time="99">
<vehicle id="v0.0" x="8.015719" y="47.010572" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013293" y="47.005616" angle="182" speed="8.9"/>
<vehicle id="v2.0" x="8.013139" y="47.002275" angle="1" speed="10.4"/>
</timestep>
<timestep time="100">
<vehicle id="v0.0" x="8.015769" y="47.010456" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013288" y="47.00552" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013143" y="47.002382" angle="1" speed="11.9"/>
</timestep>
<timestep time="101">
<vehicle id="v0.0" x="8.015819" y="47.010339" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013283" y="47.005424" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013147" y="47.00249" angle="1" speed="11.9"/>
</timestep>
<timestep time="102">
<vehicle id="v0.0" x="8.015868" y="47.010222" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013278" y="47.005328" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013151" y="47.002597" angle="1" speed="11.9"/>
</timestep>
<timestep time="103">
<vehicle id="v0.0" x="8.015918" y="47.010106" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013273" y="47.005232" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013155" y="47.002704" angle="1" speed="11.9"/>
</timestep>
<timestep time="104">
<vehicle id="v0.0" x="8.015967" y="47.009989" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013268" y="47.005136" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013159" y="47.002811" angle="1" speed="11.9"/>
</timestep>
<timestep time="105">
<vehicle id="v0.0" x="8.016017" y="47.009872" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013263" y="47.00504" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013163" y="47.002918" angle="1" speed="11.9"/>
</timestep>
<timestep time="106">
<vehicle id="v0.0" x="8.016066" y="47.009756" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013258" y="47.004944" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013167" y="47.003025" angle="1" speed="11.9"/>
</timestep>
<timestep time="107">
<vehicle id="v0.0" x="8.016116" y="47.009639" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013253" y="47.004848" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013171" y="47.003132" angle="1" speed="11.9"/>
</timestep>
<timestep time="108">
<vehicle id="v0.0" x="8.016165" y="47.009522" angle="164" speed="13.5"/>
<vehicle id="v1.0" x="8.013248" y="47.004752" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013175" y="47.003239" angle="1" speed="11.9"/>
</timestep>
<timestep time="109">
<vehicle id="v0.0" x="8.016208" y="47.009421" angle="164" speed="11.7"/>
<vehicle id="v1.0" x="8.013243" y="47.004656" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013179" y="47.003346" angle="1" speed="11.9"/>
</timestep>
<timestep time="110">
<vehicle id="v0.0" x="8.016243" y="47.009339" angle="164" speed="9.5"/>
<vehicle id="v1.0" x="8.013238" y="47.00456" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013182" y="47.003443" angle="1" speed="10.8"/>
</timestep>
<timestep time="111">
<vehicle id="v0.0" x="8.016266" y="47.009277" angle="198" speed="7.2"/>
<vehicle id="v1.0" x="8.013234" y="47.004464" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013185" y="47.00352" angle="1" speed="8.5"/>
</timestep>
<timestep time="112">
<vehicle id="v0.0" x="8.016228" y="47.009198" angle="198" speed="9.2"/>
<vehicle id="v1.0" x="8.013229" y="47.004368" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013188" y="47.003575" angle="2" speed="6.2"/>
</timestep>
<timestep time="113">
<vehicle id="v0.1" x="8.016182" y="47.009103" angle="198" speed="11.2"/>
<vehicle id="v1.0" x="8.013224" y="47.004272" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013192" y="47.003649" angle="2" speed="8.2"/>
</timestep>
<timestep time="114">
<vehicle id="v0.1" x="8.016128" y="47.00899" angle="198" speed="13.2"/>
<vehicle id="v1.0" x="8.013219" y="47.004176" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013196" y="47.003741" angle="2" speed="10.2"/>
</timestep>
<timestep time="115">
<vehicle id="v0.1" x="8.016073" y="47.008874" angle="198" speed="13.5"/>
<vehicle id="v1.0" x="8.013214" y="47.00408" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013202" y="47.003848" angle="2" speed="11.9"/>
</timestep>
<timestep time="116">
<vehicle id="v0.1" x="8.016017" y="47.008759" angle="198" speed="13.5"/>
<vehicle id="v1.0" x="8.013209" y="47.003984" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013207" y="47.003955" angle="2" speed="11.9"/>
</timestep>
<timestep time="117">
<vehicle id="v0.1" x="8.015962" y="47.008643" angle="198" speed="13.5"/>
<vehicle id="v1.0" x="8.013204" y="47.003888" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013213" y="47.004062" angle="2" speed="11.9"/>
</timestep>
<timestep time="118">
<vehicle id="v0.1" x="8.015906" y="47.008528" angle="198" speed="13.5"/>
<vehicle id="v1.0" x="8.013199" y="47.003792" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013218" y="47.004169" angle="2" speed="11.9"/>
</timestep>
<timestep time="119">
<vehicle id="v0.1" x="8.015851" y="47.008413" angle="198" speed="13.5"/>
<vehicle id="v1.0" x="8.013194" y="47.003696" angle="182" speed="10.7"/>
<vehicle id="v2.0" x="8.013224" y="47.004276" angle="2" speed="11.9"/>
</timestep>
</fcd-export>
