/* An ATmega328P in simavr. Usage: board FIRMWARE.elf [TEXT_FOR_THE_UART]
 * Each input line is 4 ms of the pins: millivolts on A0, A1 and A2, and the levels of D2 and D10.
 * Each output line is a byte from the UART, after the second in which it was sent. */
#include <stdio.h>
#include <string.h>
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, STEP_CYCLES = CLOCK_HZ / 250, TYPING_STEP = 100 };

static void no_waiting(avr_t *avr, avr_cycle_count_t cycles) {}

static void print_byte(avr_irq_t *irq, uint32_t byte, void *avr) {
  printf("uart %.6f %u\n", (double)((avr_t *)avr)->cycle / CLOCK_HZ, byte);
}

int main(int count, char **arguments) {
  elf_firmware_t firmware = {0};
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  if (elf_read_firmware(arguments[1], &firmware)) return 1;
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = no_waiting;
  uint32_t flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), print_byte, avr);

  unsigned mv[3], button, lead_off;
  for (long step = 0; scanf("%u %u %u %u %u", mv, mv + 1, mv + 2, &button, &lead_off) == 5; step++) {
    for (int pin = 0; pin < 3; pin++) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, pin), mv[pin]);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2), button);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 2), lead_off);
    for (char *letter = arguments[2]; step == TYPING_STEP && letter && *letter; letter++)
      avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), *letter);
    /* The pins change half-way between two samples. */
    while (avr->cycle < (step + 1.5) * STEP_CYCLES)
      if (avr_run(avr) >= cpu_Done) return 1;
  }
  return 0;
}
