# Each host's variables come from launcher/deploy/install.py:
#   agents         the names of its agents
#   bundle_folder  holds NAME.json for each of them
#   wheel_folder   holds `wheels`: pip, the agent and all that it needs
#   grid_ip        the one address that agents may reach
#   release        a digest of all this
- name: Install or upgrade the agents
  hosts: all
  vars:
    new_code: "{{ found.answer.installed | sort != wheels | sort }}"
  tasks:
    - name: Inspect the host
      powertalk_host:
      register: found

    - name: Retire the agents that have left this host
      ansible.builtin.import_tasks: tasks/retire.yml
      vars:
        retired: "{{ found.answer.agents | list | difference(agents) }}"

    - name: Make the folders
      ansible.builtin.file:
        path: "{{ item.path }}"
        state: directory
        mode: "{{ item.mode }}"
      loop:
        - { path: /opt/powertalk, mode: "0755" }
        - { path: /opt/powertalk/root, mode: "0755" }
        - { path: /etc/powertalk, mode: "0700" }
        - { path: /etc/systemd/system/powertalk-agent@.service.d, mode: "0755" }
      when: item.path not in found.answer.paths

    - name: Keep the journal over reboots
      ansible.builtin.copy:
        src: systemd/60-powertalk-journal.conf
        dest: /etc/systemd/journald.conf.d/
        mode: "0644"
        directory_mode: "0755"
      when: not found.answer.lasting_journal
      register: journal

    - name: Move the journal to the disk
      ansible.builtin.shell: systemctl restart systemd-journald && journalctl --flush
      changed_when: true
      when: journal is changed

    - name: Copy the wheels
      ansible.builtin.copy:
        src: "{{ wheel_folder }}/{{ item }}"
        dest: /opt/powertalk/wheels/
        mode: "0644"
      loop: "{{ wheels | difference(found.answer.wheels) }}"

    - name: Install the agent
      ansible.builtin.script:
        cmd: install-wheels.sh {{ wheels | map('quote') | join(' ') }}
      when: new_code

    - name: Install the unit
      ansible.builtin.copy:
        src: systemd/powertalk-agent@.service
        dest: /etc/systemd/system/
        mode: "0644"
      register: unit

    - name: Allow the grid's address
      ansible.builtin.template:
        src: systemd/grid.conf.j2
        dest: /etc/systemd/system/powertalk-agent@.service.d/grid.conf
        mode: "0644"
      register: firewall

    # After the unit: a host's bundles are its list of agents, and each must be stoppable.
    - name: Copy the bundles
      ansible.builtin.copy:
        src: "{{ bundle_folder }}/{{ item }}.json"
        dest: /etc/powertalk/{{ item }}.json
        owner: root
        mode: "0600"
      diff: false
      loop: "{{ agents }}"
      register: bundles

    # Not a handler: one would be forgotten if an install were cut short before it ran.
    - name: Start the agents
      ansible.builtin.systemd_service:
        name: powertalk-agent@{{ item }}.service
        state: "{{ 'restarted' if outdated else 'started' }}"
        daemon_reload: "{{ outdated }}"
        enabled: true
      vars:
        outdated: >-
          {{ found.answer.release != release or new_code
             or bundles is changed or unit is changed or firewall is changed }}
      loop: "{{ agents }}"

    - name: Record the release
      ansible.builtin.copy:
        content: "{{ release }}"
        dest: /opt/powertalk/release
        mode: "0644"
      when: found.answer.release != release

    - name: Wait for the agents to load
      powertalk_host:
        wait_s: 60
