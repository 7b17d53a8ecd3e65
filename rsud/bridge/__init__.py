"""The RSU's side: it follows the daemon's commands, and wakes its RSUs whenever it is in doubt.

The way of one command:

    service.py        hears it from the broker
    lease.py          says whether an "off" may be obeyed
    driver_loop.py    brings that one RSU into the wanted state, reads it back, and reports it
    request_queue.py  decides which RSU's request goes next
    drivers/          speak to the hardware

`wake.py` switches RSUs on without a broker, and `state_file.py` keeps what it needs for that.
"""
