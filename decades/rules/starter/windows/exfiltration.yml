title: Files copied in bulk to cloud storage
id: 6ca4c4f6-9d9c-4273-9278-267e7ee6ff66
author: decades
description: Rclone or MEGA's client copies files to a remote store.
falsepositives: [Backups and migrations that use Rclone]
tags: [attack.exfiltration, attack.t1567.002]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  rclone:
    - Image|endswith: '\rclone.exe'
    - OriginalFileName: rclone.exe
    - CommandLine|contains: [' --transfers', ' --multi-thread-streams']
  to_a_remote:
    CommandLine|re|i: '\s(copy|copyto|sync|move)\s.*\s"?:?[\w-]{2,}:'
  mega:
    Image|endswith: ['\megasync.exe', '\megacmd*.exe', '\megaclient.exe', '\megatools.exe']
  condition: rclone and to_a_remote or mega
---
title: Renamed Rclone
id: 840dd65f-0173-4f22-814a-b78d802322d2
author: decades
description: Rclone runs under another name, as it does when data is stolen before ransomware.
falsepositives: [A backup product that ships Rclone under its own name]
tags: [attack.stealth, attack.exfiltration, attack.t1567.002, attack.t1036.003]
level: high
logsource: {product: windows, category: process_creation}
detection:
  rclone_by_name:
    OriginalFileName: rclone.exe
  rclone_by_arguments:
    CommandLine|contains: ' --multi-thread-streams'
  own_name:
    - Image|contains: rclone
    - CommandLine|re|i: '\brclone(\.exe)?"?\s'
  condition: 1 of rclone_* and not own_name
