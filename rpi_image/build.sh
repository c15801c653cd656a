#!/bin/bash
# Build the SD card image for the Raspberry Pi 3, 4 and Zero 2. See docs/deployment.md.
set -euo pipefail
recipe=$(dirname "$(realpath "$0")")
# shellcheck source=rpi_image/lib/common.sh
source "$recipe/lib/common.sh"

usage="usage: sudo rpi_image/build.sh [--refresh] [--no-compress]
  --refresh      install Debian again, with its latest updates, in place of the cached copy
  --no-compress  stop at the .img file"
refresh='' compress=yes
for argument; do
    case $argument in
    --refresh) refresh=yes ;;
    --no-compress) compress='' ;;
    -h | --help) echo "$usage" && exit ;;
    *) die "$usage" ;;
    esac
done
((EUID == 0)) || die "the image's files have many owners, so this must run as root: use sudo"
PATH=$PATH:/usr/sbin
need mmdebstrap:mmdebstrap qemu-aarch64-static:qemu-user-static aarch64-linux-gnu-gcc:gcc-aarch64-linux-gnu \
    sfdisk:fdisk mkfs.vfat:dosfstools mcopy:mtools mke2fs:e2fsprogs modprobe:kmod xz:xz-utils
umask 022

out=$(dirname "$recipe")/build/rpi_image
mkdir -p "$out"
exec 9>"$out/lock"
flock --nonblock 9 || die "another build is running in $out"
work=$out/work
rm -rf --one-file-system "$work"
mkdir "$work"

echo "1/4 mindgrip's wheel" >&2
"$recipe/lib/cross-wheel.sh" arm64 "$work"

inputs=(packages.txt dpkg-excludes.cfg boot-modules.txt lib/debian-root.sh)
debian=$out/debian-$(cd "$recipe" && cat "${inputs[@]}" | sha256sum | cut -c1-12)
echo "2/4 Debian, kept in $debian" >&2
if [[ $refresh || ! -d $debian ]]; then
    "$recipe/lib/with-arm.sh" "$recipe/lib/debian-root.sh" "$work/debian"
    rm -rf --one-file-system "$out"/debian-*
    mv "$work/debian" "$debian"
fi

echo "3/4 the image" >&2
cp -a --reflink=auto "$debian" "$work/root"
"$recipe/lib/with-arm.sh" "$recipe/lib/customise.sh" "$work/root" "$work"/mindgrip-*.whl
"$recipe/lib/assemble.sh" "$work/root" "$work/mindgrip.img"
{
    dpkg-query --admindir="$work/root/var/lib/dpkg" --show --showformat='${Package}\t${Version}\n'
    find "$work/root/opt" -name '*.dist-info' -printf '%f\n' | sed -E 's/(.*)-(.*)\.dist-info/pip:\1\t\2/' | sort
} >"$work/mindgrip.packages.txt"

echo "4/4 compression and checksums" >&2
products=(mindgrip.img mindgrip.packages.txt)
if [[ $compress ]]; then
    xz --keep --threads=0 -3 "$work/mindgrip.img"
    products+=(mindgrip.img.xz)
fi
(cd "$work" && sha256sum "${products[@]}" >SHA256SUMS)
rm -f "$out/mindgrip.img.xz"
for product in "${products[@]}" SHA256SUMS; do
    mv "$work/$product" "$out"
    echo "$out/$product"
done
mv "$work"/mindgrip-*.whl "$out"
rm -rf --one-file-system "$work"
