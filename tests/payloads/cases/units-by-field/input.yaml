# A `field` asks for a number with its unit.
pipeline: {field: t}
messages:
  - a: '{"t":"20.6 °C","net":"5G"}'
