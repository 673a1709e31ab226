# Prometheus names the job after the Service, and the alerts expect job="billingd".
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: billingd
  labels: {app.kubernetes.io/name: billingd}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: billingd}
  endpoints:
    - {port: metrics, path: /metrics, interval: 30s}
