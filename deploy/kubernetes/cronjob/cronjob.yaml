# Runs without a daemon: there is no API, no page, no gateway notification and no metric.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: billingd
  labels: {app.kubernetes.io/name: billingd-run}
spec:
  schedule: "*/15 * * * *"
  timeZone: America/Asuncion
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 600
  jobTemplate:
    spec:
      # The next run takes up whatever this one leaves.
      backoffLimit: 0
      template:
        metadata:
          labels: {app.kubernetes.io/name: billingd-run}
        spec:
          restartPolicy: Never
          # A gateway call may take 2 minutes, and recording its result 90 seconds more.
          terminationGracePeriodSeconds: 300
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            seccompProfile: {type: RuntimeDefault}
          volumes:
            - name: settings
              configMap: {name: billingd}
            - name: tmp
              emptyDir: {sizeLimit: 2Gi}
          containers:
            - name: billingd
              image: billingd
              args: [run, --json]
              envFrom:
                - secretRef: {name: billingd}
              env:
                - name: BILLINGD_CONFIG
                  value: /etc/billingd/billingd.yaml
                # Named, so that a pod without a database does not start.
                - name: BILLINGD_DATABASE_URL
                  valueFrom:
                    secretKeyRef: {name: billingd, key: BILLINGD_DATABASE_URL}
              volumeMounts:
                - {name: settings, mountPath: /etc/billingd, readOnly: true}
                - {name: tmp, mountPath: /tmp}
              resources:
                requests: {cpu: 100m, memory: 128Mi}
                limits: {memory: 512Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
