# Sparkplug written as JSON by a cloud injector.
messages:
  - cloud/works: '{"topic":{"groupId":"G1","edgeNodeId":"E1","type":"NDATA"},"payload":{"timestamp":1772438400050,"metrics":[{"name":"Flow","timestamp":1772438400000,"dataType":"Float","value":41.7},{"name":"Run","timestamp":1772438400000,"dataType":"Boolean","value":false}],"seq":4}}'
