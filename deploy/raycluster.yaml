# A standing cluster for `mlmray submit`. Between sweeps only its head runs.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: mlmray
  namespace: mlmray
spec:
  rayVersion: "2.61.0"
  # KubeRay makes a random token, keeps it in a Secret and hands it to every Ray container.
  authOptions:
    mode: token
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2
    idleTimeoutSeconds: 60
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams:
      # Keeps worker actors away from the driver, which feeds them all.
      num-cpus: "0"
    template:
      spec:
        # The driver is the store's only writer, so only the head needs the bucket.
        serviceAccountName: mlmray-head
        # Losing the head stops the sweep. The labels here and below are those of EKS node groups.
        nodeSelector:
          eks.amazonaws.com/capacityType: ON_DEMAND
        securityContext:
          runAsNonRoot: true
        containers:
          - name: head
            image: registry.example.com/mlmray:ray2.61.0-py3.11
            resources:
              # The driver takes up to 1 GB. The rest is for Ray's own services.
              requests: {cpu: "2", memory: 6Gi}
              limits: {cpu: "2", memory: 6Gi}
  workerGroupSpecs:
    - groupName: spot
      replicas: 0
      minReplicas: 0
      maxReplicas: 25
      rayStartParams:
        # Batches return small tallies, so Ray's default share of the memory would lie idle.
        object-store-memory: "200000000"
      template:
        spec:
          automountServiceAccountToken: false
          nodeSelector:
            eks.amazonaws.com/capacityType: SPOT
          # Taint the spot nodes with this key to keep other pods off them.
          tolerations:
            - {key: spot, operator: Exists, effect: NoSchedule}
          # A worker has nothing to save: its batches are run again elsewhere.
          terminationGracePeriodSeconds: 5
          securityContext:
            runAsNonRoot: true
          containers:
            - name: worker
              image: registry.example.com/mlmray:ray2.61.0-py3.11
              resources:
                # One actor of under 500 MB for each CPU, and room for Ray.
                requests: {cpu: "4", memory: 4Gi}
                limits: {cpu: "4", memory: 4Gi}
