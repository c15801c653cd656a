# Builds the sketch without the Arduino IDE. Debian packages: gcc-avr avr-libc arduino-core-avr, and avrdude to upload.
#
#   make                            BUILD/mindgrip_orthosis.hex
#   make upload PORT=/dev/ttyACM0

ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
BUILD ?= build
SKETCH := mindgrip_orthosis
CORE := $(ARDUINO)/cores/arduino

TARGET := -mmcu=atmega328p -Os -flto -ffunction-sections -fdata-sections
# Debian's avr-gcc does not define the DECIMAL_DIG that the Arduino core uses.
COMMON := $(TARGET) -DF_CPU=16000000L -DARDUINO=10819 -DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR \
	-DDECIMAL_DIG=__DECIMAL_DIG__ -I$(CORE) -I$(ARDUINO)/variants/standard
C := avr-gcc $(COMMON) -std=gnu11
CXX := avr-g++ $(COMMON) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
STRICT := -Wall -Wextra -Werror

HEADERS := $(wildcard $(SKETCH)/*.h)
OBJECTS := $(addprefix $(BUILD)/, sketch.o mg_device.o mg_frame.o mg_safety.o \
	$(addprefix core_, main.o abi.o HardwareSerial.o HardwareSerial0.o Print.o \
		hooks.o wiring.o wiring_analog.o wiring_digital.o))

$(BUILD)/$(SKETCH).hex: $(BUILD)/$(SKETCH).elf
	avr-objcopy -O ihex -R .eeprom $< $@
	avr-size $<

$(BUILD)/$(SKETCH).elf: $(OBJECTS)
	avr-gcc $(TARGET) -Wl,--gc-sections -o $@ $^

$(BUILD)/sketch.o: $(SKETCH)/$(SKETCH).ino $(HEADERS) | $(BUILD)
	$(CXX) $(STRICT) -x c++ -include Arduino.h -c -o $@ $<

$(BUILD)/%.o: $(SKETCH)/%.c $(HEADERS) | $(BUILD)
	$(C) $(STRICT) -c -o $@ $<

$(BUILD)/core_%.o: $(CORE)/%.c | $(BUILD)
	$(C) -c -o $@ $<

$(BUILD)/core_%.o: $(CORE)/%.cpp | $(BUILD)
	$(CXX) -c -o $@ $<

$(BUILD):
	mkdir -p $@

.PHONY: upload
upload: $(BUILD)/$(SKETCH).hex
	avrdude -p atmega328p -c arduino -b 115200 -P $(or $(PORT),$(error give PORT=/dev/ttyACM0)) -D -U flash:w:$<:i
