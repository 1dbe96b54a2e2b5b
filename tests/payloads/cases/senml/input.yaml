# SenML.
pipeline: {format: senml}
messages:
  - senml/p1: '[{"bn":"works:p1:","bt":1772438400,"bv":40,"n":"flow","v":1.7},{"n":"flow","t":10,"v":1.9}]'
