#!/usr/bin/env bash
# Runs a command beside a one-node SLURM cluster, and stops the cluster however the command ends.
# The cluster listens on the loopback address only, and keeps all its state in a temporary folder.
set -euo pipefail
PATH=$PATH:/usr/sbin

for program in munged slurmctld slurmd sbatch python3; do
    if ! command -v $program >/dev/null; then
        echo "There is no $program. On Debian or Ubuntu: apt-get install slurm-wlm" >&2
        exit 1
    fi
done

# SLURM can listen either everywhere, or at the address of the machine's name.
address=$(python3 -c 'import socket; print(socket.gethostbyname(socket.gethostname()))')
if [[ $address != 127.* ]]; then
    echo "$HOSTNAME is $address, so others could reach the cluster. Map it to 127.0.0.1 in /etc/hosts." >&2
    exit 1
fi

state=$(mktemp -d -t bmvr-slurm-XXXXXX)
daemons=()
# Settings meant for a real cluster must not reach this one, nor lead the tests to that one.
unset $(compgen -e | grep -E '^(SLURM|SBATCH|SQUEUE|SCANCEL|SINFO)_')
export SLURM_CONF=$state/slurm.conf

within() { # SECONDS CONDITION
    local deadline=$((SECONDS + $1))
    until eval "$2"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.2
    done
}

stop() {
    trap '' INT TERM HUP
    set +e
    if [ "${BMVR_TEST_SLURM:-}" = "$state" ]; then
        scancel --user="$(id -un)"
        within 30 '[ -z "$(squeue --noheader)" ]'
    fi
    for daemon in "${daemons[@]}"; do
        kill "$daemon"
        within 10 "! kill -0 $daemon" || kill -KILL "$daemon"
    done 2>/dev/null
    rm -rf "$state"
}
trap stop EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

start() { # in a session of its own, so that Ctrl-C leaves it to cancel the jobs
    setsid "$@" </dev/null >"$state/$1.log" 2>&1 &
    daemons=($! "${daemons[@]}")
}

read -r controller_port node_port < <(python3 -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))')

mkdir "$state/controller" "$state/node"
cat >"$SLURM_CONF" <<CONF
ClusterName=bmvr
SlurmctldHost=localhost($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.socket
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
MailProg=/bin/true
MpiDefault=none
# Memory is limited by polling, as control groups would be state outside the folder.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=5
SlurmdParameters=config_overrides
NodeName=node NodeHostname=localhost NodeAddr=$address CPUs=2 RealMemory=8192
PartitionName=short Nodes=node Default=YES MaxTime=01:00:00
CONF

(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
# --force, as munged would have its socket's folder open to every user.
start munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed"
within 30 '[ -S "$state/munge.socket" ]' && start slurmctld -D && start slurmd -D -N node
if ! within 60 '[ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]'; then
    echo "The cluster did not start." >&2
    tail -n 20 "$state"/*.log >&2
    exit 1
fi

export BMVR_TEST_SLURM=$state
"$@"
