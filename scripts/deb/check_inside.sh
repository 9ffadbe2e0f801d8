#!/bin/sh
# The part of check.sh that runs inside the clean system.
set -eu
export DEBIAN_FRONTEND=noninteractive
unit=/lib/systemd/system/dcpfs.service

quietly() { "$@" >/log 2>&1 || { cat /log >&2; exit 1; }; }
fail() { echo "$1" >&2; exit 1; }
soon() {
    for _ in $(seq 300); do "$@" >/dev/null 2>&1 && return; sleep 0.2; done
    fail "Not within a minute: $*"
}
# There is no systemd here, so the unit's own lines are run with the configuration's values.
start_service() {
    . /etc/dcpfs/dcpfs.conf
    export MOUNTPOINT
    eval "$(sed -n 's/^ExecStartPre=-//p' $unit)"
    eval "$(sed -n 's/^ExecStart=//p' $unit) 2>>/service.log &"
    soon test -e "$MOUNTPOINT/status.json"
}

# A certificate, and a setting that differs from the package's.
set_up() {
    cp /screen-1.pem /etc/dcpfs/servers/
    sed -i 's,/mnt/dcp,/srv/films,' /etc/dcpfs/dcpfs.conf
}
uses_the_service() {
    dcpfs ready /srv/films --only Harbour_FTR_S_EN | grep -q 'screen-1: ok'
    dcpfs copy /srv/films /library --only Lantern >/dev/null
    grep -q Harbour /srv/films/STATUS.html
}
verdict_times() { dcpfs ls /media --ledger /var/lib/dcpfs --json | grep '"verified_at": "'; }

quietly apt-get update
quietly apt-get install -y --no-install-recommends /released.deb
set_up
start_service
soon grep -q 'Lantern.*is verified' /service.log
dcpfs ready /srv/films >/dev/null || test $? = 1
uses_the_service
cp /etc/dcpfs/dcpfs.conf /conf.before
soon verdict_times
sleep 2  # The service writes its last verdicts to the ledger within a second.
verdict_times >/verdicts.before

# With -y, apt refuses a package that is not newer. It would ask about a changed dcpfs.conf.
quietly apt-get install -y /this.deb
dpkg-query -W -f '${Version}' dcpfs | grep -q "^$(dcpfs --version | cut -d' ' -f2)+"
uses_the_service
dcpfs unmount /srv/films
cmp /conf.before /etc/dcpfs/dcpfs.conf
verdict_times | cmp - /verdicts.before
start_service
uses_the_service
dcpfs unmount /srv/films
echo "An upgrade keeps the ledger and the configuration, and the old service answers meanwhile."

echo '/media /srv/films fuse.dcpfs nofail,noledger 0 0' >/etc/fstab
mount -a
mount -a
test -e /srv/films/status.json
umount /srv/films
echo "An fstab line mounts through the helper."

quietly apt-get remove -y dcpfs
for path in /usr/bin/dcpfs /usr/lib/dcpfs $unit; do test ! -e $path; done
test -e /var/lib/dcpfs/ledger.sqlite
quietly apt-get purge -y dcpfs
for path in /var/lib/dcpfs /etc/dcpfs/dcpfs.conf; do test ! -e $path; done
echo "Removing it keeps the ledger, and purging it does not."

rm -r /service.log /library
quietly apt-get install -y --no-install-recommends /this.deb
if command -v cc || command -v gcc; then fail "A compiler was installed."; fi
test ! -e /etc/systemd/system/multi-user.target.wants/dcpfs.service
zcat /usr/share/man/man1/dcpfs.1.gz | grep -q 'dcpfs ready'
grep -q _dcpfs_completion /usr/share/bash-completion/completions/dcpfs
set_up
start_service
soon grep -q 'Lantern.*is verified' /service.log
uses_the_service
dcpfs unmount /srv/films
echo "Installed afresh, the service mounts the sample, and checks it by itself."
