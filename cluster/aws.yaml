# For Ray's cluster launcher. It is checked against Ray's schema, but has NOT been run on AWS.
#   ray up cluster/aws.yaml
#   ray dashboard cluster/aws.yaml    # forwards the Jobs API to 127.0.0.1:8265
#   python cluster/submit.py -- kosumi train zero-9x9 --out s3://YOUR-BUCKET/zero-9x9
# First put a secret of your own in ~/.ray/auth_token. The machines cost money until `ray down`.
cluster_name: kosumi
max_workers: 4
provider: {type: aws, region: us-west-2}
auth: {ssh_user: ubuntu}
docker: {image: "rayproject/ray:2.61.0-py311-cpu", container_name: ray}
file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
head_node_type: learner
available_node_types:
  learner:
    resources: {CPU: 0}  # the learner takes the cores that Ray does not hand out
    node_config: {InstanceType: c7a.4xlarge}
  actors:
    min_workers: 4
    max_workers: 4
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}  # a lost node only slows the run
head_start_ray_commands:
  - ray stop
  - RAY_AUTH_MODE=token ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
