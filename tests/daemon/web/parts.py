"""A daemon that serves its map, and the map as a visitor sees it."""

import json
from contextlib import closing
from http.client import HTTPConnection

from tests.rig import Rig, free_port, wait_for

MARKUP = "<img src=x onerror=window.ran=1><b>&amp;'"


class Served:
    """A settled daemon on a road, with one car that only the first RSU reaches."""

    def __init__(self, rig: Rig, sites=None, **keys):
        self.rig, self.port, self.broker = rig, free_port(), rig.broker()
        self.address, self.client = f"http://127.0.0.1:{self.port}/", rig.client(self.broker)
        self.config = rig.config(self.broker, sites, http={"port": self.port}, **keys)
        self.daemon = rig.daemon(self.config)
        self.client.wait_until_awake()
        self.traffic = rig.traffic(self.client, car=0)
        wait_for(lambda: self.client.last("/cycle").get("rsus_on") == 1, 90)

    def order(self, **order):
        self.client.publish("/ctl/order", json.dumps(order))


def get(port, path, method="GET", **headers):
    """The response, and its body."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=20)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response, response.read()


def on_map(browser, script):
    """The value of an expression that may use the page's `map`."""
    return browser.run(f"import('./main.js').then(({{ map }}) => {script})")


def pixel_of(browser, site):
    """Where the RSU of this number is in the window."""
    box = "document.getElementById('map').getBoundingClientRect()"
    left, top = f"map.camera.left(map.sites.x[{site}])", f"map.camera.top(map.sites.y[{site}])"
    return on_map(browser, f"[{box}.left + {left}, {box}.top + {top}]")


def shows(browser, **texts):
    """Wait until the elements of these ids read so."""
    for name, text in texts.items():
        selector = "#" + name.replace("_", "-")
        wait_for(lambda: browser.text(selector) == text)  # noqa: B023 (it is called at once)


def fits_the_window(browser):
    return browser.run("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
