- name: Fetch the agents' logs
  hosts: all
  tasks:
    - name: Read the journal
      powertalk_host:
        log_lines: 100000
