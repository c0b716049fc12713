# A KubeRay job. It has NOT been run on Kubernetes.
# Build an image FROM rayproject/ray:2.61.0-py311 that pip-installs your checkout, and put its
# name and your bucket below. Then: kubectl apply -f cluster/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: kosumi
spec:
  entrypoint: kosumi train zero-9x9 --out s3://YOUR-BUCKET/zero-9x9
  backoffLimit: 3  # a new attempt carries on from the checkpoint in the bucket
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the learner takes the cores that Ray does not hand out
      template:
        spec:
          containers:
            - name: head
              image: &image YOUR-REGISTRY/kosumi:latest
              resources:
                limits: {cpu: "8", memory: 16Gi}
    workerGroupSpecs:
      - groupName: actors
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: "8", memory: 8Gi}
