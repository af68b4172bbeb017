#!/bin/bash
# Run a command beside a single-node SLURM of its own. Needs root, slurm-wlm, munge and iproute2.
# Everything lives in new namespaces: the daemons see only a loopback, and the kernel ends them with the command.
set -euo pipefail

if (($$ != 1)); then
    state=$(mktemp -d)
    trap 'rm -rf "$state"' EXIT
    setpriv --pdeathsig KILL unshare --net --uts --pid --mount-proc --kill-child bash "$0" "$state" "$@" &
    trap 'kill -KILL $!; wait; exit 130' INT TERM
    wait $!
    exit
fi

state=$1
shift
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, SLURM's address look-ups find no IPv4

export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=32768
PartitionName=test Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF

chmod 755 "$state" # munged wants its socket within everyone's reach
mungekey --create --keyfile "$state/munge.key"
munged --key-file "$state/munge.key" --socket "$state/munge.socket" --pid-file "$state/munge.pid" \
    --seed-file "$state/munge.seed" --log-file "$state/munge.log"
slurmctld -D &>"$state/slurmctld.log" &
slurmd -D -N localhost &>"$state/slurmd.log" &

for _ in {1..60}; do
    if [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; then
        "$@"
        exit
    fi
    sleep 1
done
echo "SLURM did not start." >&2
tail "$state"/*.log >&2
exit 1
