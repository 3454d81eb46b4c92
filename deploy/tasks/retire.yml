- name: Stop old agents
  ansible.builtin.systemd_service:
    name: powertalk-agent@{{ item }}.service
    state: stopped
    enabled: false
  loop: "{{ retired }}"

- name: Delete their bundles and state
  ansible.builtin.command:
    argv:
      - rm
      - -rf
      - /var/lib/powertalk/{{ item }}
      - /var/lib/private/powertalk/{{ item }}
      - /opt/powertalk/root/var/lib/powertalk/{{ item }}
      - /opt/powertalk/root/var/lib/private/powertalk/{{ item }}
      - /etc/powertalk/{{ item }}.json
  changed_when: true
  loop: "{{ retired }}"
