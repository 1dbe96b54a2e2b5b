# A unit counts beside a value, and other text is no signal.
messages:
  - a/t: '20.6 ℃'
  - a/rh: '{"value":"48 %"}'
  - a/p: '1013hPa'
  - a/p: '1,013 hPa'
  - a/modem: '{"net":"5G","rssi":-70,"supply":"12.1 V"}'
  - a/net: '5G'
  - a/w: '900 W'
  - a/w: '1.2 kW'
