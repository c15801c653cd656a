#!/bin/bash
# assemble.sh ROOT IMAGE: write the three partitions, with no loop device. Moves ROOT's boot files.
set -euo pipefail
recipe=$(dirname "$(dirname "$(realpath "$0")")")
root=$1 image=$2

boot=$(mktemp -d)
trap 'rm -rf "$boot" "$image.boot"' EXIT
cp "$root"/usr/lib/raspi-firmware/{bootcode.bin,start.elf,start4.elf,fixup.dat,fixup4.dat} "$boot"
cp "$root"/usr/lib/linux-image-*/broadcom/bcm{2711,2837}-rpi-*.dtb "$recipe"/boot/{config,cmdline}.txt "$boot"
cp "$root/usr/share/doc/raspi-firmware/copyright" "$boot/firmware-licence.txt"
mv "$root"/boot/vmlinuz-* "$boot/vmlinuz"
mv "$root"/boot/initrd.img-* "$boot/initrd.img"
sed 's/$/\r/' "$recipe/boot/mindgrip.txt" >"$boot/mindgrip.txt"
rm -rf "${root:?}"/boot/firmware/* "$root"/{vmlinuz,initrd.img}{,.old}

# In MiB, on the 4 MiB boundaries of an SD card's erase blocks. The data partition grows at the first boot.
boot_start=4 boot_size=256 data_size=64
root_start=$((boot_start + boot_size))
root_size=$((($(du -sm "$root" | cut -f1) * 5 / 4 + 32) / 4 * 4))
data_start=$((root_start + root_size))

rm -f "$image" "$image.boot"
truncate -s $((data_start + data_size))M "$image"
sfdisk --quiet "$image" <<END
label: dos
start=${boot_start}MiB, size=${boot_size}MiB, type=c, bootable
start=${root_start}MiB, size=${root_size}MiB, type=83
start=${data_start}MiB, size=${data_size}MiB, type=83
END
mkfs.vfat -F 32 -n MINDGRIP -C "$image.boot" $((boot_size << 10)) >/dev/null
mcopy -i "$image.boot" "$boot"/* ::
dd if="$image.boot" of="$image" bs=1M seek=$boot_start conv=notrunc,sparse status=none
mke2fs -qF -t ext4 -b 4096 -L mindgrip-root -O ^has_journal -m 0 -d "$root" \
    -E offset=$((root_start << 20)),nodiscard "$image" ${root_size}M
# Inodes and journal are sized for the card, not for these few megabytes.
mke2fs -qF -t ext4 -b 4096 -L mindgrip-data -T default -i 65536 -J size=16 -m 1 \
    -E offset=$((data_start << 20)),nodiscard "$image" ${data_size}M
