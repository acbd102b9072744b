# One PostgreSQL server. Leave this file out if the secret's database-url names a managed one.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: inexact-postgres
spec:
  serviceName: inexact-postgres
  selector:
    matchLabels: {app.kubernetes.io/name: inexact-postgres}
  template:
    metadata:
      labels: {app.kubernetes.io/name: inexact-postgres}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: postgres
          image: postgres:17
          env:
            - {name: POSTGRES_USER, value: inexact}
            - {name: PGDATA, value: /var/lib/postgresql/data/inexact}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: inexact, key: postgres-password}
          ports:
            - {name: postgres, containerPort: 5432}
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=inexact]
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql/data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: inexact-postgres
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: inexact-postgres}
  ports:
    - {name: postgres, port: 5432}
