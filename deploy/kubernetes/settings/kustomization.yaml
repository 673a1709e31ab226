apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
# The ConfigMap's name ends in a hash of the file, so a change replaces the pods.
configMapGenerator:
  - name: billingd
    files: [billingd.yaml]
