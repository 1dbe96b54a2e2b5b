# States are read where a row asks for them.
pipeline: {tags: [{match: pump, kind: state}, {match: '*/beat', ignore: true}]}
messages:
  - p/pump: 'ON'
  - p/pump: 'off'
  - p/door: 'ON'
  - p/fan: '{"pump":true,"auto":false,"rpm":900}'
  - p/beat: 'alive'
  - p/beat: '{oops'
