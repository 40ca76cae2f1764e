# Without this, every pod in the Kubernetes cluster can reach Ray's ports. It covers the whole namespace,
# so that it includes the pod that submits a RayJob. `kubectl port-forward` is not affected.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mlmray
  namespace: mlmray
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
    # The operator follows a RayJob through the dashboard. Name its namespace here to narrow the rule.
    - from:
        - namespaceSelector: {}
          podSelector:
            matchLabels:
              app.kubernetes.io/component: kuberay-operator
      ports:
        - {protocol: TCP, port: 8265}
