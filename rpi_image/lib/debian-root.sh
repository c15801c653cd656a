#!/bin/bash
# The slow stage of the image: debian-root.sh FOLDER installs Debian there, with nothing of mindgrip.
set -euo pipefail
recipe=$(dirname "$(dirname "$(realpath "$0")")")
# shellcheck source=rpi_image/lib/common.sh
source "$recipe/lib/common.sh"

settings=$(mktemp -d)
trap 'rm -rf "$settings"' EXIT
mkdir -p "$settings"/{etc/initramfs-tools/conf.d,usr/share/initramfs-tools/modules.d,boot/firmware}
printf '%s\n' MODULES=list COMPRESS=zstd COMPRESSLEVEL=3 RESUME=none FSTYPE=ext4 \
    >"$settings/etc/initramfs-tools/conf.d/mindgrip"
entries "$recipe/boot-modules.txt" >"$settings/usr/share/initramfs-tools/modules.d/mindgrip"

# Several packages would each build the initramfs; it is built once, at the end.
# shellcheck disable=SC2016  # mmdebstrap gives its hooks the root as $1
bootstrap trixie "$1" --mode=root --variant=essential --arch=arm64 \
    --include="$(entries "$recipe/packages.txt" | paste -sd,)" \
    --dpkgopt="$recipe/dpkg-excludes.cfg" --dpkgopt=force-unsafe-io \
    --setup-hook="cp -r '$settings'/etc '$settings'/boot \"\$1\"" \
    --essential-hook="cp -r '$settings'/usr \"\$1\"" \
    --essential-hook='chroot "$1" dpkg-divert --local --no-rename --add /usr/sbin/update-initramfs' \
    --essential-hook='ln -s ../bin/true "$1/usr/sbin/update-initramfs"' \
    --customize-hook='rm "$1/usr/sbin/update-initramfs"' \
    --customize-hook='chroot "$1" dpkg-divert --local --rename --remove /usr/sbin/update-initramfs' \
    --customize-hook='chroot "$1" update-initramfs -c -k "$(ls "$1/usr/lib/modules")"' \
    --customize-hook='find "$1/usr/lib/python3/dist-packages/numpy" -name tests -prune -exec rm -r {} +'
