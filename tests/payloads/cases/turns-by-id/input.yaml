# Two sensors share a topic.
messages:
  - rf: '{"id":17,"t":4.5}'
  - rf: '{"id":203,"t":21.0}'
  - rf: '{"id":17,"t":4.6}'
