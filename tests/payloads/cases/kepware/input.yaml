# Kepware.
pipeline: {format: kepware}
messages:
  - iotgateway: '{"timestamp":1772438401050,"values":[{"id":"Works.PLC1.FT101","v":41.7,"q":true,"t":1772438400000},{"id":"Works.PLC1.PT102","v":0,"q":false,"t":1772438400500},{"id":"Recipe","v":"A","q":true,"t":1772438400500},{"id":"Works.PLC1.FT101","v":41.9,"t":1772438401000}]}'
