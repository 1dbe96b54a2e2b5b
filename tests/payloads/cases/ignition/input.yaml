# Ignition.
pipeline: {format: ignition}
messages:
  - uns/works/FT101: '{"name":"FT101","dataType":"Float","value":41.7,"timestamp":1772438400000,"qualityCode":192}'
