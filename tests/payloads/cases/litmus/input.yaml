# Litmus Edge, with two tags on a topic and a failed read.
messages:
  - litmus/all: '{"datatype":"float64","deviceName":"press","registerId":"r-force","success":true,"tagName":"force","timestamp":1772438400000,"value":41.7}'
  - litmus/all: '{"datatype":"float64","deviceName":"press","registerId":"r-oil","success":true,"tagName":"oil","timestamp":1772438401000,"value":60}'
  - litmus/all: '{"datatype":"float64","deviceName":"press","registerId":"r-force","success":false,"tagName":"force","timestamp":1772438402000,"value":0}'
