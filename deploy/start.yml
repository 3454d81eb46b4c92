- name: Start the agents
  hosts: all
  tasks:
    - name: Start the agents
      ansible.builtin.systemd_service:
        name: powertalk-agent@{{ item }}.service
        state: started
        enabled: true
      loop: "{{ agents }}"

    - name: Wait for the agents to load
      powertalk_host:
        wait_s: 60
