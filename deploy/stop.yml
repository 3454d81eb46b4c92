- name: Stop the agents
  hosts: all
  tasks:
    - name: Stop the agents
      ansible.builtin.systemd_service:
        name: powertalk-agent@{{ item }}.service
        state: stopped
        enabled: false
      loop: "{{ agents }}"
