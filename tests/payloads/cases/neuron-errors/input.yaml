# An error makes no stream of a tag that has sent text or a flag, and reaches the elements of a list.
pipeline: {format: neuron}
messages:
  - /neuron/a: '{"timestamp":1772438400000,"node":"a","group":"g","values":{"Recipe":"A","Run":true,"Amps":[1,2],"FT":4},"errors":{}}'
  - /neuron/a: '{"timestamp":1772438401000,"node":"a","group":"g","values":{},"errors":{"Recipe":3002,"Run":3002,"Amps":3002,"FT":3002}}'
