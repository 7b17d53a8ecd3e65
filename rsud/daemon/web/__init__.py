"""The live map: a static page, and the two documents that it polls."""
