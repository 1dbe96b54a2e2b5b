# A list does not make an input's only field one of several.
pipeline: {inputs: {current: motor}}
messages:
  - motor: '{"rms":1.5,"phases":[1,2,3],"state":"ON","note":"4 A"}'
