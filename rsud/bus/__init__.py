"""MQTT: paho on asyncio, payload encodings, and a private broker for the demo."""
