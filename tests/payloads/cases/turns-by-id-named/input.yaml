# The same, with the setting that the warning names.
pipeline: {mapping: {name_by: id}}
messages:
  - rf: '{"id":17,"t":4.5}'
  - rf: '{"id":203,"t":21.0}'
  - rf: '{"id":17,"t":4.6}'
