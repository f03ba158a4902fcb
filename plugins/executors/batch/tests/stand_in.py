"""Stands in for the commands of PBS and LSF, and runs their jobs on this machine.

Its words and exit codes are those of OpenPBS's qstat.c, qselect.c and prt_job_err.c, and of LSF's
commands. The jobs are files beside this one. The file ``switches`` may name:

down        The server cannot be reached.
mute        Questions get no listing and no error, and the exit code 0.
amnesia     The server says that it knows no job.
history     PBS remembers the jobs that have ended, which by default it does not.
first-only  qstat answers only for the first id.
full        Submissions are over the user's limit.
cut-off     A submission is taken, but its answer is lost.
dropped     A submission is lost on the way.
paused      No job starts. With first-paused, the first does not.
no-report   A job's output is not delivered.
gone        The test is over.
"""

import marshal  # json would double the time to start
import os
import sys
import time

HOME = os.path.dirname(__file__)
SIGTERM = 15
PBS_ENDS = {"walltime": -29, "mem": -27}
LSF_ENDS = {
    "walltime": "TERM_RUNLIMIT: job killed after reaching LSF run time limit",
    "mem": "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit",
    "owner": "TERM_OWNER: job killed by owner",
}
# The second variable is a shell function, whose lines qstat prints as they are.
VARIABLES = """    Variable_List = PBS_O_HOME=/home/u,TOKEN=s3cr3t\\x"y,
\tBASH_FUNC_module%%=() {  comment = "s3cr3t";
 job_state = F
},PBS_O_QUEUE=workq
"""


def read(name):
    try:
        with open(f"{HOME}/{name}") as file:
            return file.read()
    except FileNotFoundError:
        return ""


def is_on(switch):
    return switch in read("switches").split()


def jobs():
    found = {}
    for name in (name for name in os.listdir(HOME) if name.endswith(".job")):
        with open(f"{HOME}/{name}", "rb") as file:
            found[name.removesuffix(".job")] = marshal.load(file)
    return found


def save(job, **fields):
    job |= fields
    with open(f"{HOME}/{job['id']}.new", "wb") as file:
        marshal.dump(job, file)
    os.replace(file.name, f"{HOME}/{job['id']}.job")


def stop(words, code):
    print(words, file=sys.stderr)
    sys.exit(code)


def after(option, arguments):
    return arguments[arguments.index(option) + 1]


def submit(name, script, variable, suffix=""):
    job = {"id": str(len(jobs()) + 1), "name": name, "script": script, "state": "queued"}
    save(job)
    if os.fork() == 0:
        os.setsid()
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        run(job, os.environ | {variable: job["id"] + suffix})
        os._exit(0)
    return job["id"] + suffix


def run(job, variables):
    switches = ["paused", *["first-paused"] * (job["id"] == "1")]
    while any(map(is_on, switches)) and not read(f"{job['id']}.reason"):
        time.sleep(0.05)
    code = 1
    if not is_on("gone") and not read(f"{job['id']}.reason"):
        command = ["bash", "-c", job["script"]]
        pid = os.posix_spawnp("bash", command, variables, setpgroup=0)
        save(job, state="running", pid=pid)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    reason = read(f"{job['id']}.reason")
    if reason in PBS_ENDS and "#PBS -o scheduler.txt" in job["script"] and not is_on("no-report"):
        with open("scheduler.txt", "w") as report:
            print(f"=>> PBS: job killed: {reason} 77 exceeded limit 60", file=report)
    save(job, state="ended", code=code, reason=reason)


def delete(ids):
    for job in (jobs()[id.partition(".")[0]] for id in ids):
        with open(f"{HOME}/{job['id']}.reason", "w") as file:
            file.write("owner")
        if job["state"] == "running":
            os.killpg(job["pid"], SIGTERM)


def qsub(arguments):
    if is_on("full"):
        stop("qsub: would exceed queue generic's per-user limit of jobs in 'Q' state", 38)
    if not is_on("dropped"):
        with open(arguments[-1]) as script:
            id = submit(after("-N", arguments), script.read(), "PBS_JOBID", ".head")
    if is_on("dropped") or is_on("cut-off"):
        stop("qsub: Premature end of message", 1)
    print(id)


def qstat(arguments):
    ids, code = [word for word in arguments if word[0].isdigit()], 0
    if "-x" in arguments and not is_on("history"):
        stop("qstat: PBS is not configured to maintain job history", 0)
    for id in ids[: 1 if is_on("first-only") else None]:
        job = None if is_on("amnesia") else jobs().get(id.partition(".")[0])
        if not job or (job["state"] == "ended" and not is_on("history")):
            print(f"qstat: Unknown Job Id {id}", file=sys.stderr)
            code = 153
        elif job["state"] == "ended" and "-x" not in arguments:
            words = "Job has finished, use -x or -H to obtain historical job information"
            print(f"qstat: {id} {words}", file=sys.stderr)
            code = 35
        else:
            state = {"queued": "Q", "running": "R", "ended": "F"}[job["state"]]
            print(f"Job Id: {job['id']}.head.example.org\n    Job_Name = {job['name']}")
            print(f"    job_state = {state}\n{VARIABLES}", end="")
            if state == "Q":
                print("    comment = Can Never Run: Insufficient amount of resource: ng\n\tpus")
            if state == "F":
                print(f"    Exit_status = {PBS_ENDS.get(job['reason'], job['code'] % 256)}")
            print()
    sys.exit(code)


def qselect(arguments):
    for job in jobs().values():
        if job["name"] == after("-N", arguments) and job["state"] != "ended":
            print(f"{job['id']}.head")


def bsub(arguments):
    if is_on("full"):
        stop("User <u>: Pending job threshold reached. Job not submitted.", 255)
    if not is_on("dropped"):
        id = submit(after("-J", arguments), sys.stdin.read(), "LSB_JOBID")
    if is_on("dropped") or is_on("cut-off"):
        stop("Failed in an LSF library call: Communication time out. Job not submitted.", 255)
    print(f"Job <{id}> is submitted to default queue <normal>.")


def bjobs(arguments):
    import json

    known = {} if is_on("amnesia") else jobs()
    ids = [word for word in arguments if word.isdigit()]
    if "-J" in arguments:
        name = after("-J", arguments)
        ids = [id for id, job in known.items() if job["name"] == name]
        if not ids:
            stop(f"Job <{name}> is not found", 255)
    records = []
    for id in ids:
        if (job := known.get(id)) is None:
            records.append({"JOBID": id, "ERROR": f"Job <{id}> is not found"})
            continue
        state = {"queued": "PEND", "running": "RUN"}.get(job["state"])
        fields = {"JOBID": id, "STAT": state or ("EXIT" if job["code"] else "DONE")}
        fields["EXIT_REASON"] = LSF_ENDS.get(job.get("reason"), "")
        waits = "Job's requirements for reserving resource (ngpus) not satisfied: 4 hosts;"
        fields["PEND_REASON"] = waits if state == "PEND" else ""
        records.append({name: fields[name] for name in after("-o", arguments).upper().split()})
    print("Cannot connect to LSF. Please wait ...")
    print(json.dumps({"COMMAND": "bjobs", "JOBS": len(records), "RECORDS": records}, indent=2))


def main():
    _, name, *arguments = sys.argv
    with open(f"{HOME}/calls", "a") as calls:
        print(name, file=calls)
    if is_on("down") and name.startswith("q"):
        stop(f"Connection refused\n{name}: cannot connect to server head (errno=15010)", 255)
    if is_on("down"):
        stop("LSF is down. Please wait ...", 255)
    if not (is_on("mute") and name in ("qstat", "bjobs")):
        {"qdel": delete, "bkill": delete, **globals()}[name](arguments)
