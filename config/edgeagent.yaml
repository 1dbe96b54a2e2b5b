# yaml-language-server: $schema=edgeagent.schema.json
#
# A configuration to start from. Name your broker and your topics; the rest has working defaults.
#   edgeagent discover --url mqtt://BROKER   writes the pipelines for what a broker carries
#   edgeagent check -c edgeagent.yaml        finds mistakes without connecting

mqtt:
  url: mqtt://localhost:1883          # also mqtts://, ws://, wss://
  # username: edgeagent
  # password_file: broker.password    # not needed under systemd, which hands over /etc/edgeagent/edgeagent.password

http:
  listen: 127.0.0.1:9883              # the status page, /metrics, /healthz and /readyz; or off
  # token_file: http.token            # lets the page acknowledge and shelve

# notify:
#   urls: ["${ALARM_URL}"]            # where incidents are told, such as mailto://… or ntfy://…

timezone: UTC                         # the plant's, such as Europe/Rome: for daily and weekly patterns

pipelines:
  - name: plant                       # results go to edgeagent/clean/plant/<stream>
    topic: plant/#                    # each stream under this filter gets a model of its own
    # limits: {min: 0, max: 500}      # what the sensors cannot really read
    # gaps: hold                      # for sources that report only changes
    # repair: never                   # or always; by default a sensor must earn it
    # tags: tags.csv                  # descriptions, units and limits of single streams
    # horizon: 12                     # forecast steps; 0 for none
