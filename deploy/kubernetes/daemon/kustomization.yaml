apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../settings
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - service-monitor.yaml      # needs the Prometheus Operator; remove this line without it
images:
  - name: billingd
    newName: registry.example.com/billingd
    newTag: replace-me
