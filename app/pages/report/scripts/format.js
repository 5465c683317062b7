// Numbers and names as a reader wants them.

const formatter = (options) => {
  const plain = new Intl.NumberFormat("en", options);
  const scientific = new Intl.NumberFormat("en", { ...options, notation: "scientific" });
  return (number) => {
    const extreme = number !== 0 && (Math.abs(number) < 1e-4 || Math.abs(number) >= 1e9);
    return (extreme ? scientific : plain)
      .format(number + 0)
      .replaceAll("-", "−")
      .replace("E", "e");
  };
};

/** All the digits that a packed value has. */
export const exact = formatter({ maximumSignificantDigits: 7 });
export const rough = formatter({ minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
export const fixed = (decimals) =>
  formatter({ minimumFractionDigits: decimals, maximumFractionDigits: decimals });

/** An estimate, to the digits that an uncertainty of `width` leaves meaningful. */
export function within(number, width) {
  if (!(width > 0)) return exact(number);
  const unit = 10 ** (Math.floor(Math.log10(width)) - 1);
  return exact(Math.round(number / unit) * unit);
}

export const withUnit = (text, unit) => (unit ? `${text}\u00a0${unit}` : text);
export const inUnit = (title, unit) => (unit ? `${title} (${unit})` : title);
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
