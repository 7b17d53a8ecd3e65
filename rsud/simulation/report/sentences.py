"""What the table's footer and the report both say."""

from rsud.simulation.report.figures import amount, covered_share, served_share, target_share
from rsud.simulation.results import Results
from rsud.simulation.score import Score


def feed_timing(results: Results) -> str:
    interval_s, delay_s = results.feed["interval_s"], results.feed["delay_s"]
    if interval_s is None:
        return "How often a vehicle reports is unknown."
    delay = "of unknown age" if delay_s is None else f"{amount(delay_s)} s old"
    return f"A vehicle reports about every {amount(interval_s)} s, and its fix is {delay} on arrival."


def hearing(results: Results) -> list[str]:
    """Where and when vehicles could not be heard, if anywhere."""
    return _deafness(results) + (_forwarding(results) if results.heard_by == "rsus" else [])


def _deafness(results: Results) -> list[str]:
    if not results.deaf_s:
        return []
    return [
        f"For {results.deaf_s:,} s the feed was silent or a source was unwell. RSUs were kept on for that, "
        "and rsud's own audit counts the unheard as neither covered nor missed.",
        *(
            f"{source.name} was unwell for {source.unwell_s:,} s"
            + (f" ({source.cause})." if source.cause else ".")
            for source in results.sources
            if source.unwell_s
        ),
    ]


def _forwarding(results: Results) -> list[str]:
    own = results.scores[0]
    sentence = "Reports arrived only where an awake RSU could hear them."
    if own.claimed is not None:
        sentence += (
            f" rsud's own audit would claim {own.claimed:.1%} covered, and the truth is {covered_share(own)}."
        )
    return [sentence]


def run_name(results: Results, score: Score) -> str:
    return f"gamma {score.gamma:g}" + (f" and target {target_share(score)}" if results.has_targets else "")


def rivals_as_good(results: Results) -> list[str]:
    """A sentence for each rival that is as good as rsud, with what else sets them apart."""
    sentences, gammas = [], {score.gamma for score in results.scores}
    for rival in filter(results.as_good_as_rsud, results.scores):
        own = results.rsud_beside(rival)
        where = f"at gamma {rival.gamma:g}" if len(gammas) > 1 else "here"
        where = f"at {run_name(results, rival)}" if results.has_targets else where
        sentence = (
            f'"{rival.policy}" is as good as rsud {where}: it covers {covered_share(rival)} and saves '
            f"{rival.saved:.1%}, against {covered_share(own)} and {own.saved:.1%}."
        )
        if (rival.served or 0) < (own.served or 0) - 0.001:
            sentence += f" But it serves {served_share(rival)} of the reports, against {served_share(own)}."
        if own.gamma and rival.mean_mbps and own.mean_mbps and own.mean_mbps > rival.mean_mbps + 0.1:
            sentence += (
                f" At this gamma rsud also pays for throughput: {own.mean_mbps:.1f} Mb/s "
                f"against {rival.mean_mbps:.1f}."
            )
        sentences.append(sentence)
    return sentences


def settings(results: Results) -> list[str]:
    return [
        f"The {score.policy} at {run_name(results, score)}, tuned with hindsight: {score.setting}."
        for score in results.scores
        if score.setting
    ]
