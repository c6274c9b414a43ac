"""Words a change as a ticket does, such as "added bob to domain admins"."""

import re

from decades.events import UNKNOWN

_DEEDS = {
    "create account": "created [the account {target}|an account]",
    "create computer account": "created [the computer account {target}|a computer account]",
    "enable account": "enabled [the account {target}|an account]",
    "change account": "changed [the account {target}|an account]",
    "rename account": "renamed an account[ to {target}]",
    "reset password": "reset [the password of {target}|a password]",
    "add to group": "added [{target}|an account] to [{object}|a group]",
    "add owner": "made [{target}|an account] an owner[ of {object}]",
    "grant role": "granted [the role {object}|a role][ to {target}]",
    "grant permission": "granted [the permission {object}|a permission][ to {target}]",
    "add factor": "added a second factor[ for {target}]",
    "change factor": "changed a second factor[ of {target}]",
    "remove factor": "removed a second factor[ of {target}]",
    "add credential": "added a credential[ to {target}]",
    "issue certificate": "had a certificate issued[ for {target}]",
    "change attribute": "changed [the attribute {object}|an attribute][ of {target}]",
    "replicate directory": "replicated the directory",
    "create application": "created [the application {object}|an application]",
    "consent to application": "consented to [the application {object}|an application]",
    "create policy": "created [the policy {object}|a policy]",
    "change policy": "changed [the policy {object}|a policy]",
    "remove policy": "removed [the policy {object}|a policy]",
    "change identity provider": "changed [the identity provider {object}|an identity provider]",
    "install service": "installed [the service {object}|a service]",
    "create task": "created [the task {object}|a task]",
    "change task": "changed [the task {object}|a task]",
    "clear log": "cleared [the log {object}|a log]",
    "change auditing": "changed auditing",
    "stop auditing": "stopped auditing",
    "stop protection": "stopped a protection",
    "forward mail": "forwarded [the mail of {target}|mail][ to {object}]",
    "set inbox rule": "set an inbox rule[ for {target}]",
    "set transport rule": "set a transport rule",
    "remove transport rule": "removed a transport rule",
    "grant mailbox access": "granted access to [the mailbox of {target}|a mailbox]",
}
"""By action. Of [this|that], the first is said if its name is known. A name without a place is added at the end."""
_OTHERWISE = 'made the change "{action}"'
_CHOICE = re.compile(r"\[([^|\]]*\{(\w+)\}[^|\]]*)\|?([^\]]*)\]")


def deed(action: str, target: str = UNKNOWN, name: str = UNKNOWN) -> str:
    """Put a change's action, its target and the `name` of its object in the past tense."""
    form, names = _DEEDS.get(action, _OTHERWISE), {"action": action, "target": target, "object": name}
    form += "[ for {target}]" * ("{target}" not in form) + "[ ({object})]" * ("{object}" not in form)
    return _CHOICE.sub(lambda part: part[3] if names[part[2]] == UNKNOWN else part[1], form).format_map(names)
