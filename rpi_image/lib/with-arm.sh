#!/bin/bash
# Run a command, as root, where 64-bit and 32-bit ARM programs can be executed.
#
# On another architecture the emulators are registered in a private namespace (Linux 6.7 or later), so that the
# machine's own binfmt_misc table stays as it is.
set -euo pipefail

# The default CPU has pointer authentication, which Debian uses and which is very slow to emulate.
export QEMU_CPU=${QEMU_CPU:-cortex-a53}

# register NAME ELF_CLASS ELF_MACHINE
register() {
    local magic="\\x7fELF\\x$2\\x01\\x01\\x00\\x00\\x00\\x00\\x00\\x00\\x00\\x00\\x00\\x02\\x00\\x$3\\x00"
    local mask='\xff\xff\xff\xff\xff\xff\xff\x00\xff\xff\xff\xff\xff\xff\xff\xff\xfe\xff\xff\xff'
    printf '%s' ":qemu-$1:M::$magic:$mask:$(command -v "qemu-$1-static"):F" >/proc/sys/fs/binfmt_misc/register
}

if [[ ${1-} == --inside ]]; then
    shift
    mount -t binfmt_misc binfmt_misc /proc/sys/fs/binfmt_misc ||
        { echo "with-arm.sh: this kernel has no private binfmt_misc: install binfmt-support" >&2 && exit 1; }
    register aarch64 02 b7
    register arm 01 28
    exec "$@"
fi

if [[ $(uname -m) == aarch64 || -e /proc/sys/fs/binfmt_misc/qemu-aarch64 ]]; then
    exec "$@"
fi

# Packages own files as many users, and only a process outside the namespace may map more than one.
# shellcheck disable=SC2016
unshare --user bash -c 'until grep -q . /proc/self/gid_map; do sleep 0.1; done
    exec unshare --mount --pid --fork --kill-child --mount-proc "$@"' bash "$0" --inside "$@" &
child=$!
trap 'kill -KILL "$child" 2>/dev/null || true' EXIT
while [[ $(readlink "/proc/$child/ns/user") == "$(readlink /proc/self/ns/user)" ]]; do sleep 0.1; done
echo "0 0 65536" >"/proc/$child/uid_map"
echo "0 0 65536" >"/proc/$child/gid_map"
wait "$child"
