title: Shell history wiped
id: 6c66f9bd-7b28-4e79-89e8-9902b412de14
author: decades
description: A command deletes or empties a shell's history, or turns it off.
falsepositives: [Sealing an image, A user who typed a password by mistake]
tags: [attack.stealth, attack.t1070.003]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  file:
    CommandLine|contains: sh_history
    CommandLine|re: '(\b(rm|shred|unlink|truncate|ln)\s[^;|&]*|[^>]>\s*\S*)sh_history'
  setting:
    CommandLine|contains: [history -c, unset HISTFILE, HISTFILE=/dev/null, HISTSIZE=0, set +o history]
  condition: 1 of them
---
title: Logon or audit logs wiped
id: 6f904d74-0574-43d9-b3da-fdb360d1816e
author: decades
description: The current log of logons or of auditd, or all of /var/log, is deleted, emptied or edited.
falsepositives: [Sealing an image, An administrator with a full disk]
tags: [attack.defense-impairment, attack.t1685.006]
level: high
logsource: {product: linux, category: process_creation}
detection:
  wiped:
    CommandLine|contains: /var/log
    CommandLine|re: '(\b(rm|shred|unlink|truncate|sed\s+-i\S*)\s[^;|&]*|[^>]>\s*)/var/log(/(auth\.log|secure|wtmp|lastlog|audit(/audit\.log|/)?)?\*?)?(["''\s;]|$)'
  condition: wiped
---
title: auditd stopped
id: bc91b300-7137-4e1a-befb-ac864d459f1b
author: decades
description: The audit daemon is stopped, disabled or killed, or the kernel's auditing is turned off.
falsepositives: [An administrator who replaces auditd with another agent, Upgrading the package on some distributions]
tags: [attack.defense-impairment, attack.t1685.004]
level: high
logsource: {product: linux, category: process_creation}
detection:
  stop_daemon:
    CommandLine|contains: auditd
    CommandLine|re: '\b(systemctl\s+(-\S+\s+)*(stop|disable|mask|kill)|pkill|killall)\s[^;|&]*\bauditd\b|\b(service\s+|init\.d/)auditd\s+stop\b|\bp?kill\s.*(pidof|pgrep)\s+auditd'
  stop_kernel:
    CommandLine|contains: auditctl
    CommandLine|re: '\bauditctl\s+(\S+\s+)*-e\s*0\b'
  upgrade:
    ParentImage|endswith: [/deb-systemd-invoke, /invoke-rc.d, /dpkg, /rpm]
  # These signals make auditd reload, rotate its log, resume or report.
  other_signal:
    CommandLine|re: '^\S*(p?kill|killall)\s+(-s\s+|-)(SIG)?(HUP|USR[12]|CONT)\s[^;|&]*$'
  condition: 1 of stop_* and not (upgrade or other_signal)
---
title: Security controls loosened on Linux
id: 9467c7a4-c3be-42d3-9087-f618aac6b41e
author: decades
description: A command deletes the audit rules, or turns off SELinux, AppArmor, the firewall or the system's logging.
falsepositives: [Troubleshooting, Preparing a host for Kubernetes, Reloading the audit rules]
tags: [attack.defense-impairment, attack.t1685, attack.t1686]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  command:
    CommandLine|contains: [setenforce 0, setenforce permissive, ufw disable, aa-teardown]
  audit_rules:
    CommandLine|contains: auditctl
    CommandLine|re: '\bauditctl\s+-D\b'
  service:
    CommandLine|contains: [apparmor, firewalld, rsyslog, systemd-journald]
    CommandLine|re: '\bsystemctl\s+(-\S+\s+)*(stop|disable|mask)\s'
  condition: 1 of them
