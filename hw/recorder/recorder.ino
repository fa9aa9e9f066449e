// Nightbeat's ECG recorder, for the Arduino UNO and Nano. The packets are laid out in docs/protocols.md.
// BATTERY ONLY: never connect USB or a mains adapter while the electrodes are worn.

#include <Arduino.h>
#include <avr/eeprom.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#ifndef AD8232
#define AD8232 0  // 1 for an AD8232 module in place of the front end in hw/circuit
#endif

#if AD8232
const uint32_t COUNTS_PER_VOLT = 225280;  // gain 1100
const int16_t BASELINE = 338;             // half of 3.3 V
const uint16_t HIGHPASS_MILLIHERTZ = 500;
#else
const uint32_t COUNTS_PER_VOLT = 205000;
const int16_t BASELINE = 512;
const uint16_t HIGHPASS_MILLIHERTZ = 48;
#endif

const uint16_t FS_HZ = 250;
const uint8_t ECG_CHANNEL = 0, BATTERY_CHANNEL = 1, OFFSET_CHANNEL = 2;
const uint8_t BUTTON_PIN = 2, LEAD_OFF_PLUS_PIN = 10, LEAD_OFF_MINUS_PIN = 11;
const uint16_t LOW_BATTERY_COUNTS = 458;  // 7 V through 100k over 47k; the regulator gives out below that
const uint16_t RAIL_MARGIN_COUNTS = 80;   // a loose electrode drives the first amplifier to a rail
const uint8_t PRESS_SAMPLES = 10;         // longer ignores more knocks, and misses a quick press

const uint8_t SAMPLES_PACKET = 0x10, FORMAT_PACKET = 0x11;
const uint8_t LEAD_OFF = 1, BATTERY_LOW = 2, PRESS_SHIFT = 4;
const uint8_t PACKET_SAMPLES = 24, FORMAT_EVERY = 20, SLOTS = 4;

uint32_t *const STORED_ID = (uint32_t *)0;
uint8_t *const STORED_BOOT = (uint8_t *)4;

struct __attribute__((packed)) Head {
  uint8_t sync[2], kind, size;
  uint32_t deviceId;
  uint8_t boot;
  uint32_t counter;
  uint8_t flags;
};

struct __attribute__((packed)) Format {
  uint32_t fsMillihertz, countsPerVolt;
  int16_t baseline;
  uint16_t highpassMillihertz;
};

struct Slot {
  uint32_t counter;
  uint8_t flags;
  int16_t samples[PACKET_SAMPLES];
};

Slot slots[SLOTS];
volatile uint8_t slotsFilled, presses;
uint16_t batteryCounts = 1023, offsetCounts = 512;
uint32_t deviceId;
uint8_t boot;

void startConversion(uint8_t channel) {
  ADMUX = _BV(REFS0) | channel;
  ADCSRA |= _BV(ADSC);
}

bool leadIsOff() {
  if (AD8232) return digitalRead(LEAD_OFF_PLUS_PIN) || digitalRead(LEAD_OFF_MINUS_PIN);
  return offsetCounts < RAIL_MARGIN_COUNTS || offsetCounts > 1023 - RAIL_MARGIN_COUNTS;
}

void watchButton() {
  static uint8_t held;
  if (digitalRead(BUTTON_PIN) == HIGH) held = 0;
  else if (held < PRESS_SAMPLES && ++held == PRESS_SAMPLES) presses++;
}

void keepSample(int16_t sample) {
  static uint32_t counter;
  static uint8_t filled;
  Slot &slot = slots[slotsFilled % SLOTS];
  if (filled == 0) {
    slot.counter = counter;
    slot.flags = batteryCounts < LOW_BATTERY_COUNTS ? BATTERY_LOW : 0;
  }
  if (leadIsOff()) slot.flags |= LEAD_OFF;
  slot.samples[filled] = sample;
  counter++;
  if (++filled == PACKET_SAMPLES) {
    filled = 0;
    slotsFilled++;
  }
}

ISR(TIMER1_COMPA_vect) {
  startConversion(ECG_CHANNEL);
  watchButton();
}

// Each ECG sample is followed by the two slow channels, long before the next is due.
ISR(ADC_vect) {
  switch (ADMUX & 0x0F) {
    case ECG_CHANNEL:
      keepSample(ADC);
      startConversion(BATTERY_CHANNEL);
      break;
    case BATTERY_CHANNEL:
      batteryCounts = ADC;
      startConversion(OFFSET_CHANNEL);
      break;
    default:
      offsetCounts = ADC;
  }
}

uint32_t crc32(uint32_t crc, const void *data, uint8_t size) {
  crc = ~crc;
  for (uint8_t n = 0; n < size; n++) {
    crc ^= ((const uint8_t *)data)[n];
    for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320 : crc >> 1;
  }
  return ~crc;
}

void send(uint8_t kind, const Slot &slot, const void *body, uint8_t size) {
  const Head head = {{0xA5, 0x5A}, kind, size, deviceId, boot, slot.counter, uint8_t(slot.flags | presses << PRESS_SHIFT)};
  const uint32_t crc = crc32(crc32(0, &head, sizeof head), body, size);
  Serial.write((const uint8_t *)&head, sizeof head);
  Serial.write((const uint8_t *)body, size);
  Serial.write((const uint8_t *)&crc, sizeof crc);
}

void sendSlot(const Slot &slot) {
  static const Format format = {FS_HZ * 1000UL, COUNTS_PER_VOLT, BASELINE, HIGHPASS_MILLIHERTZ};
  static uint8_t sinceFormat;
  if (sinceFormat == 0) send(FORMAT_PACKET, slot, &format, sizeof format);
  sinceFormat = (sinceFormat + 1) % FORMAT_EVERY;
  send(SAMPLES_PACKET, slot, slot.samples, sizeof slot.samples);
}

// The line "NAME 1A2B3C4D" sets the id. A recorder that has one takes another only while its button is held.
void listenForName() {
  static char line[14];
  static uint8_t length;
  while (Serial.available()) {
    const char letter = Serial.read();
    if (letter != '\n') {
      if (length < sizeof line) line[length++] = letter;
      continue;
    }
    if (length == 13 && !strncmp(line, "NAME ", 5) && (!deviceId || digitalRead(BUTTON_PIN) == LOW)) {
      line[length] = 0;
      deviceId = strtoul(line + 5, NULL, 16);
      eeprom_update_dword(STORED_ID, deviceId);
    }
    length = 0;
  }
}

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_1S);
  deviceId = eeprom_read_dword(STORED_ID);
  if (deviceId == 0xFFFFFFFF) deviceId = 0;
  boot = eeprom_read_byte(STORED_BOOT) + 1;
  eeprom_update_byte(STORED_BOOT, boot);
  pinMode(BUTTON_PIN, INPUT_PULLUP);
  Serial.begin(38400);
  ADCSRA = _BV(ADEN) | _BV(ADIE) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);
  OCR1A = F_CPU / 8 / FS_HZ - 1;
  TCNT1 = 0;
  TIMSK1 = _BV(OCIE1A);
  set_sleep_mode(SLEEP_MODE_IDLE);
}

void loop() {
  static uint8_t slotsSent;
  if (slotsSent != slotsFilled) {
    asm volatile("" ::: "memory");  // the slot was written by an interrupt
    sendSlot(slots[slotsSent++ % SLOTS]);
    wdt_reset();  // only here, so that stalled sampling restarts the recorder too
  }
  listenForName();
  sleep_mode();
}
