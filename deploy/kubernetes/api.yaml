apiVersion: apps/v1
kind: Deployment
metadata:
  name: inexact-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: inexact-api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: inexact-api}
    spec:
      # Kubernetes would turn a Service named inexact into INEXACT_PORT=tcp://…, which is one of our settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: inexact:0.1.0
          command: [inexact, serve, --role, api, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: INEXACT_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: inexact, key: database-url}
            - name: INEXACT_TOKEN
              valueFrom:
                secretKeyRef: {name: inexact, key: token}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          # Not /readyz, which fails without a scheduler: results stay readable while Ray is down.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: uploads, mountPath: /tmp}
      volumes:
        - name: uploads
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: inexact-api
spec:
  selector: {app.kubernetes.io/name: inexact-api}
  ports:
    - {name: http, port: 8000, targetPort: http}
