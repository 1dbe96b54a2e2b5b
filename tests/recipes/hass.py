"""Home Assistant's core and its MQTT integration, with no web server and no search of the network.

Its own Python runs this, with a folder and the broker's port. The entities are kept in `states.json` in that folder.
"""

import asyncio
import json
import logging
import signal
import sys
from pathlib import Path


async def main(folder, port):
    from homeassistant import bootstrap, config_entries, core, loader, setup

    (folder / "configuration.yaml").write_text("{}")
    hass = core.HomeAssistant(str(folder))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    assert await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # MQTT needs them only for its dialogues
    assert await setup.async_setup_component(hass, "mqtt", {})
    if not hass.config_entries.async_entries("mqtt"):
        entry = config_entries.ConfigEntry(
            domain="mqtt", title="test", source="user", version=2, minor_version=1, unique_id=None, options={},
            data={"broker": "127.0.0.1", "port": port, "protocol": "5"}, discovery_keys={}, subentries_data=None,
        )  # fmt: skip
        await hass.config_entries.async_add(entry)
    await hass.async_start()
    stop = asyncio.Event()
    hass.loop.add_signal_handler(signal.SIGTERM, stop.set)
    while not stop.is_set():
        states = {it.entity_id: {"state": it.state, **it.attributes} for it in hass.states.async_all()}
        (folder / "states.new").write_text(json.dumps(states))
        (folder / "states.new").replace(folder / "states.json")
        await asyncio.sleep(0.1)
    await hass.async_stop()
    (folder / "states.json").unlink()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main(Path(sys.argv[1]), int(sys.argv[2])))
