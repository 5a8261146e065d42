apiVersion: 1
providers:
  - name: fastify-arena
    type: file
    options:
      path: /etc/grafana/dashboards
