"""Advice for each shape of incident: how to investigate it, and its usual harmless causes."""

_BY_SHAPE = {
    "guessing": (
        "Look at what the account did after the success, and ask its owner about the failures",
        "a device or a script that retries an old password while its owner works",
    ),
    "takeover": (
        "Ask the account's owner by another channel. If it was not them, end its sessions, and read what it ran",
        "someone with a new device who was given a new task on the same day",
    ),
    "right password": (
        "Ask the account's owner by another channel. If it was not them, someone has the password: change it",
        "its owner on a new device or network, without the phone at hand",
    ),
    "push fatigue": (
        "Ask the account's owner by another channel. If they only gave in, end its sessions and change the password",
        "a phone that got its pushes late",
    ),
    "new place": (
        "Compare the client, the country and the operator with the account's habits, and ask its owner",
        "a new device on a journey, a private VPN, or a new provider at home",
    ),
    "command": (
        "Read the command line that is marked as new, and what started it, and ask the account's owner",
        "an administrator's one-off task, a new script, or an update that changed a program's switches",
    ),
    "match": (
        "Read the rule's description and the record that matched, and then what the account did before and after",
        "those that the rule lists, an administrator's task, or a security product",
    ),
    "elevation": ("Read the command, and see how the account came to that host", "an administrator's new task"),
    "change": (
        "Ask for the ticket, and ask the account's owner by another channel. If there is none, undo the change, and "
        "see what its target has done since",
        "an administrator's new task, a new group or product, or someone's own forward",
    ),
    "new log": (
        "Read each action once before you mark them all, since what is left open is learned as normal",
        "a log that has just begun to be collected",
    ),
    "spraying": (
        "See whether any of these names got in, and what ran on the source before",
        "a gateway that passes on many people's typos",
    ),
    "wide spray": (
        "See whether these hosts made the attempts, since a client chooses its name, and whether any account got in",
        "a service or a task with old passwords on many hosts",
    ),
    "failing widely": (
        "Look for a success of this account on any of these hosts",
        "a service or a scanner with an old password",
    ),
    "failing": (
        "Read the failures' reasons, and find the device that keeps trying",
        "a phone, a mapped drive or a service with an old password",
    ),
    "failed": ("Read the failure's reason, and see whether a success followed", "a typo"),
    "internet": (
        "Check that these hosts should be open to the internet. An outside network that got in has rows of its own",
        "",
    ),
    "unknown hosts": (
        "Find the server that passes these on, by its 4625s or its Netlogon log, since the client chooses the name",
        "a gateway that is open to the internet",
    ),
    "many accounts": (
        "Find out who had this host, and whether these people know of the logons",
        "a shared desk, a new jump host or VPN address",
    ),
    "new accounts": ("Find out who created these accounts, and what this source is", "a class, or a migration"),
    "many hosts": ("Ask for a ticket or a change that covers these hosts", "help desk, administrators and scanners"),
    "chain": (
        "Look at what ran on each host between the logon to it and the logon from it",
        "a visit to a host whose owner then went on working",
    ),
    "arrival": (
        "Read what ran, and see whether this account's habits or its peers include work on that host",
        "an administrator's or the help desk's remote work",
    ),
    "parent": (
        "Read the command lines in the process tree, and find out what the parent had opened",
        "a macro, a plug-in or an installer",
    ),
    "many programs": ("Read the command lines in the process tree", "troubleshooting, or a new tool"),
    "spreading program": ("Find out what installed it", "a software rollout"),
    "shared": ("Find the change that brought it, since a worm looks the same", "a patch, a rollout, a new server"),
    "move": (
        "Check that these hosts are the site's, and that they were given to these people",
        "a new laptop, a new session host",
    ),
    "address": (
        "Find out which machine had the address, since the client chooses the name",
        "a gateway, a virtual machine, or an address that has just moved",
    ),
    "absence": ("Ask whether the account's owner is back", "the end of a holiday or a leave"),
    "newcomer": ("Find out who created the account, and for what", "a new hire, or a new service"),
    "hour": ("Ask the account's owner about the time", "on-call work, travel, or a job that was moved"),
    "volume": ("Find the program or the job behind the events", "a backup, a scan, or a client that loops"),
    "new way": (
        "Compare it with the account's habits: a service's account should not be used by hand",
        "a borrowed desk, or a new client",
    ),
    "came back": ("Find out why it still happens after the earlier verdict", ""),
    "leftovers": ("These rows rank low, and are in no story. Read the top of the list before you mark them all", ""),
}
_OTHERWISE = (
    "Compare it with the habits and the peers of its account",
    "a new task, a change of team, a borrowed desk",
)


def for_shape(shape: str) -> str:
    check, benign = _BY_SHAPE.get(shape, _OTHERWISE)
    return f"{check}. Benign causes to rule out: {benign}." if benign else f"{check}."
