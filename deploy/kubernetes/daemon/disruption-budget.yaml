apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: billingd
  labels: {app.kubernetes.io/name: billingd}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: billingd}
