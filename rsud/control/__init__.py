"""The controller: events in, a `Decision` out. It opens no socket and reads no clock.

Start at `controller.py`. Other packages may import only the modules that make up its door:
`controller`, `messages`, `world`, `parameters`, `dispatcher`, `roads_file` and `warmup`.
"""
