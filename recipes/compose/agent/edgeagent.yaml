mqtt:
  url: mqtt://mosquitto:1883
  username: edgeagent
  password: ${AGENT_PASSWORD}

http:
  listen: ":9883"      # compose.yaml opens it to this machine only

pipelines:
  - name: plant
    topic: plant/#
