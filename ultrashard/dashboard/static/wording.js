// Turns numbers into words.

export const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
export const brief = new Intl.NumberFormat("en", { notation: "compact" }).format;
export const precise = new Intl.NumberFormat("en", { maximumFractionDigits: 2 }).format;

export function percent(ratio) {
  return `${(100 * ratio).toFixed(1)}%`;
}

export function counted(count, one, many = `${one}s`) {
  return `${whole(count)} ${count === 1 ? one : many}`;
}

export function clock(seconds, withDate = false) {
  const date = withDate ? { month: "short", day: "numeric" } : { second: "2-digit" };
  const style = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", ...date };
  return new Date(1000 * seconds).toLocaleString("en", style);
}

// Keeps both ends, since keys often differ only in their last characters.
export function shortened(text, length) {
  const characters = [...text];
  if (characters.length <= length) return text;
  const kept = Math.floor((length - 1) / 2);
  return [...characters.slice(0, kept), "…", ...characters.slice(-kept)].join("");
}
