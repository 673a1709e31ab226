apiVersion: v1
kind: Service
metadata:
  name: billingd
  labels: {app.kubernetes.io/name: billingd}
spec:
  selector: {app.kubernetes.io/name: billingd}
  ports:
    - {name: http, port: 8080, targetPort: http}
    # It takes no key: route no Ingress to it.
    - {name: metrics, port: 9464, targetPort: metrics}
