"""A real Slurm for the tests and the benchmark. It needs root, and Debian's packages.

The daemons live in network and process namespaces of their own. So nothing listens outside, and
all of it ends with the process that started it. The commands in `Slurm.environment` enter that
network, and note each call.
"""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

PROGRAMS = ("slurmctld", "slurmd", "munged", "sbatch", "unshare", "nsenter", "ip")
FOR_ACCOUNTING = ("slurmdbd", "mariadbd")
CLIENTS = ("sbatch", "squeue", "scancel", "scontrol", "sinfo", "sacctmgr")
CONFIGURATION = """
ClusterName={name}
SlurmctldPort={port}0
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state-{name}
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld-{name}.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
SlurmdParameters=config_overrides
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=2
SchedulerParameters={scheduling}
NodeName=DEFAULT CPUs=8 RealMemory=64000
"""
# The partition `aside` is for a job that must wait for Slurm while other tests go on.
NODES = """
NodeName=n[1-3] NodeHostname={host} NodeAddr=127.0.0.1 Port=[7001-7003]
PartitionName=main Nodes=n[1-2] Default=YES MaxTime=1-0 PriorityTier=1
PartitionName=urgent Nodes=n[1-2] PriorityTier=2
PartitionName=aside Nodes=n3
"""
FAR_NODES = """
NodeName=f1 NodeHostname={host} NodeAddr=127.0.0.1 Port=7101
PartitionName=main Nodes=f1 Default=YES
"""
ACCOUNTING = """
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass={folder}/munge.sock
AccountingStorageEnforce=limits,qos
"""
DATABASE = """
AuthInfo=socket={folder}/munge.sock
DbdHost={host}
PidFile={folder}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
"""
NETWORK = """
ip link set lo up && ip address add 127.0.0.2/8 dev lo || exit
munged --foreground --force --key-file="$PWD/munge.key" --socket="$PWD/munge.sock" \\
    --pid-file="$PWD/munge.pid" --seed-file="$PWD/munge.seed" &
until [ -e munge.sock ]; do sleep 0.02; done
"""
FAR_DAEMONS = """
mkdir -p db/mysql
database="mariadbd --no-defaults --user=root --datadir=$PWD/db --socket=$PWD/db.sock
    --innodb-log-file-size=8M --innodb-flush-method=nosync --debug-no-sync --skip-grant-tables"
{ echo 'use mysql;'; cat /usr/share/m*/m*_system_tables.sql; } | $database --bootstrap || exit
$database &
until [ -e db.sock ]; do sleep 0.05; done
slurmdbd -D &
until (: </dev/tcp/127.0.0.1/6819) 2>/dev/null; do sleep 0.05; done
sacctmgr -i add cluster test far
SLURM_CONF=$PWD/far.conf slurmctld -D &
SLURM_CONF=$PWD/far.conf slurmd -D -N f1 &
"""
DAEMONS = """
while true; do [ -e down ] || slurmctld -D; sleep 0.2; done &
for node in n1 n2 n3; do slurmd -D -N $node & done
read
"""
PROMPTLY = "batch_sched_delay=0,sched_min_interval=0,sched_interval=1"


class Slurm:
    """Two nodes of 8 CPUs. By default it starts jobs without the delay of up to 3 s that is usual.

    With `accounting` it has a database, and so limits and a second cluster, ``far``.
    """

    def __init__(self, scheduling=PROMPTLY, accounting=False):
        self.folder = folder = Path(tempfile.mkdtemp(prefix="slurm-"))
        host = socket.gethostname().partition(".")[0]
        common = CONFIGURATION + ACCOUNTING * accounting
        for file, text, name, port in [
            ("slurm.conf", common + NODES, "test", 700),
            ("far.conf", common + FAR_NODES, "far", 710),
            ("slurmdbd.conf", DATABASE, None, None),
        ]:
            values = {"host": host, "folder": folder, "scheduling": scheduling}
            (folder / file).write_text(text.format(name=name, port=port, **values))
        (folder / "munge.key").write_bytes(os.urandom(128))
        for secret in ("munge.key", "slurmdbd.conf"):
            (folder / secret).chmod(0o600)
        (folder / "calls").touch()
        (folder / "bin").mkdir()
        self.environment = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
        }
        namespaces = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
        with (folder / "log").open("w") as log:
            self._daemons = subprocess.Popen(
                [*namespaces, "bash", "-c", NETWORK + FAR_DAEMONS * accounting + DAEMONS],
                cwd=folder,
                env=os.environ | {"SLURM_CONF": self.environment["SLURM_CONF"]},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._wait_for((folder / "munge.sock").exists)
        self.inside = ("nsenter", f"--net=/proc/{self._daemons.pid}/ns/net")
        for name in CLIENTS:
            enter = f'[ -n "$SLURM_JOB_ID" ] || enter="{" ".join(self.inside)}"'
            lines = ["#!/bin/sh", f"echo {name} >>{folder}/calls", enter]
            lines.append(f'exec $enter {shutil.which(name)} "$@"\n')
            (folder / "bin" / name).write_text("\n".join(lines))
            (folder / "bin" / name).chmod(0o755)
        self._wait_for((folder / "slurmctld-test.pid").exists)
        nodes = ("sinfo", "-h", "-N", "-p", "main", "-o", "%t", *["-M", "all"] * accounting)
        self._wait_for(lambda: self(*nodes).count("idle") == 2 + accounting)

    def __call__(self, *command):
        """The words that one of Slurm's commands prints."""
        variables = os.environ | self.environment
        return subprocess.run(command, env=variables, capture_output=True, text=True).stdout.split()

    def jobs(self, states="PENDING,RUNNING,COMPLETING"):
        options = ("--noheader", "--format=%i", "--sort=i", "--partition=main,urgent")
        return self("squeue", *options, f"--states={states}")

    def calls(self, name):
        return (self.folder / "calls").read_text().split().count(name)

    def impatient(self):
        """A SLURM_CONF for commands that give up on the controller after 2 s, and not 10."""
        text = (self.folder / "slurm.conf").read_text()
        (self.folder / "impatient.conf").write_text(text + "MessageTimeout=2\n")
        return str(self.folder / "impatient.conf")

    def controller(self):
        """Its process, in a Slurm without accounting."""
        daemons = psutil.Process(self._daemons.pid).children(recursive=True)
        return next(process for process in daemons if process.name() == "slurmctld")

    def stop_controller(self):
        (self.folder / "down").touch()
        self("scontrol", "shutdown", "slurmctld")

    def start_controller(self):
        (self.folder / "down").unlink(missing_ok=True)

    def close(self):
        self._daemons.stdin.close()
        self._daemons.wait()
        shutil.rmtree(self.folder)

    def _wait_for(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            if self._daemons.poll() is not None or time.monotonic() > deadline:
                said = (self.folder / "log").read_text()
                self._daemons.kill()
                self.close()
                raise OSError(f"Slurm did not start:\n{said[-3000:]}")
            time.sleep(0.1)
