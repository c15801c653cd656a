#!/bin/bash
# arm-python.sh arm64|armhf: unpack Debian's Python for that architecture, once, and print its folder.
#
# FOLDER/python runs it under emulation, and its headers serve cross-wheel.sh. Needs neither root nor binfmt_misc.
set -euo pipefail
recipe=$(dirname "$(dirname "$(realpath "$0")")")
# shellcheck source=rpi_image/lib/common.sh
source "$recipe/lib/common.sh"

case ${1-} in
arm64) suite=trixie triplet=aarch64-linux-gnu emulator="qemu-aarch64-static -cpu cortex-a53" ;; # as in the image
armhf) suite=bookworm triplet=arm-linux-gnueabihf emulator="qemu-arm-static -cpu cortex-a7" ;;  # has NumPy 1.24
*) die "give arm64 or armhf" ;;
esac
need mmdebstrap:mmdebstrap "${emulator%% *}:qemu-user-static"

root=$(dirname "$recipe")/build/arm-python/$1-$(sha256sum <"$0" | cut -c1-8)
mkdir -p "${root%/*}"
exec 9>"$root.lock"
flock 9
if [[ ! -x $root/python ]]; then
    rm -rf "$root"
    bootstrap "$suite" "$root" --quiet --mode=chrootless --skip=check/chrootless --variant=extract --arch="$1" \
        --include=python3-numpy,python3-serial,python3-click,python3-aiohttp,libpython3-dev >&2
    [[ -e $root/lib ]] || ln -s usr/lib "$root/lib"
    # The emulator would prefer this /dev to the real one, and it has no pseudo-terminals.
    rm -rf "${root:?}/dev"
    # No package script has run to choose a BLAS, hence the library path.
    cat >"$root/python" <<END
#!/bin/sh
root=\$(dirname "\$0")
lib=\$root/usr/lib/$triplet
exec $emulator -L "\$root" -E "LD_LIBRARY_PATH=\$lib/blas:\$lib/lapack" "\$root/usr/bin/python3" "\$@"
END
    chmod +x "$root/python"
fi
echo "$root"
