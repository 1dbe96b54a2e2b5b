# One name in two units, as in the examples of RFC 8428.
pipeline: {format: senml}
messages:
  - senml: '[{"bn":"dev:7","bt":1772438400,"bu":"%RH","v":48},{"u":"lon","v":11.2},{"u":"lat","v":46.1},{"t":60,"v":49},{"n":"/e","u":"W","v":5,"s":900},{"n":"/label","vs":"north"}]'
