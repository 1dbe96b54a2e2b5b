# An input asks for a state.
pipeline: {inputs: {pump: a, POWER: b}}
messages:
  - a: 'ON'
  - b: '{"POWER":"OFF","rssi":-60}'
