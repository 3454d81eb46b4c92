- name: Remove powertalk
  hosts: all
  tasks:
    - name: Inspect the host
      powertalk_host:
      register: found

    - name: Retire every agent
      ansible.builtin.import_tasks: tasks/retire.yml
      vars:
        retired: "{{ found.answer.agents | list }}"

    - name: Delete the unit and the code
      ansible.builtin.command:
        argv: "{{ ['rm', '-rf'] + found.answer.paths }}"
      changed_when: true
      when: found.answer.paths | length > 0
      notify: Reload systemd

    - name: Give the journal its own settings back
      ansible.builtin.systemd_service:
        name: systemd-journald
        state: restarted
      when: "'/etc/systemd/journald.conf.d/60-powertalk-journal.conf' in found.answer.paths"

  handlers:
    - name: Reload systemd
      ansible.builtin.systemd_service:
        daemon_reload: true
