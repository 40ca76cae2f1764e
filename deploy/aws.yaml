# For Ray's cluster launcher: an on-demand head, and spot workers while a sweep asks for them.
cluster_name: mlmray
# `ray up` copies your token to the head, and the head copies it to each worker.
auth_mode: token
max_workers: 25
idle_timeout_minutes: 2

provider:
  type: aws
  region: us-west-2
  # A one-time spot instance cannot be stopped and kept for later.
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: registry.example.com/mlmray:ray2.61.0-py3.11
  container_name: mlmray
  run_options: ["--ulimit nofile=65536:65536"]

head_node_type: head
# Every node type must name a security group of yours. For one that does not, the launcher makes a group
# that opens SSH to everyone, and rules under provider.security_group only add to that.
available_node_types:
  head:
    # Keeps worker actors away from the driver, which feeds them all.
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      # Ubuntu 24.04: see README.md. Left out, it would be Ray's default, which gets no security updates.
      ImageId: ami-REPLACE
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 50, VolumeType: gp3}}]
      SecurityGroupIds: [sg-REPLACE]
      # Without a profile of yours, the launcher gives the head all of EC2 and every bucket.
      IamInstanceProfile: {Name: mlmray-head}
  spot:
    min_workers: 0
    max_workers: 25
    # Left empty, the CPUs are taken from the instance type.
    resources: {}
    node_config:
      InstanceType: c7i.2xlarge
      ImageId: ami-REPLACE
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 30, VolumeType: gp3}}]
      SecurityGroupIds: [sg-REPLACE]
      InstanceMarketOptions: {MarketType: spot}

# These run on each host before it pulls the image. For a private registry, add its login.
initialization_commands:
  # At first boot, cloud-init is still setting up apt. It exits with 2 after mere warnings.
  - cloud-init status --wait || true
  - command -v docker || (sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=300 install --yes docker.io)
  - sudo usermod --append --groups docker ubuntu
# The image has everything. Left out, these would fall back to the launcher's own installation commands.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

# The dashboard and the Jobs API stay on the head's loopback; `ray dashboard` tunnels to them.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
