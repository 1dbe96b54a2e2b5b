# The agent beside Mosquitto. Put AGENT_PASSWORD and PLANT_PASSWORD in a file `.env` in this folder.

name: edgeagent

services:
  mosquitto:
    image: eclipse-mosquitto:2
    user: mosquitto
    environment:
      AGENT_PASSWORD: ${AGENT_PASSWORD:?set it in recipes/compose/.env}
      PLANT_PASSWORD: ${PLANT_PASSWORD:?set it in recipes/compose/.env}
    command:
      - sh
      - -ec
      - |
        umask 077
        : >/mosquitto/data/passwords
        mosquitto_passwd -b /mosquitto/data/passwords edgeagent "$$AGENT_PASSWORD"
        mosquitto_passwd -b /mosquitto/data/passwords plant "$$PLANT_PASSWORD"
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    ports:
      - "1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ../../config/mosquitto.conf:/mosquitto/config/conf.d/edgeagent.conf:ro
      - broker:/mosquitto/data
    restart: unless-stopped

  edgeagent:
    build:
      context: ../..
      dockerfile: Containerfile
    hostname: gateway # the client id follows it, and the broker's session follows that
    environment:
      AGENT_PASSWORD: ${AGENT_PASSWORD:?set it in recipes/compose/.env}
    ports:
      - "127.0.0.1:9883:9883" # the status page has no login
    volumes:
      - ./agent:/etc/edgeagent:ro
      - state:/var/lib/edgeagent
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    depends_on: [mosquitto]
    restart: unless-stopped

volumes:
  broker:
  state:
