- name: Describe each host and its agents
  hosts: all
  tasks:
    - name: Inspect the host
      powertalk_host:
