apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../settings
  - cronjob.yaml
images:
  - name: billingd
    newName: registry.example.com/billingd
    newTag: replace-me
