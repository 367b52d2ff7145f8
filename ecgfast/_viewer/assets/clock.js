// The label of `tick` seconds: m:ss or h:mm:ss, with decimals only when zoomed in that far.
const step = ticks.length > 1 ? ticks[1] - ticks[0] : 1;
const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-6));
const total = Number(tick.toFixed(decimals));
const hours = Math.floor(total / 3600);
const minutes = String(Math.floor(total / 60) % 60);
const seconds = (total % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
const long = ticks[ticks.length - 1] >= 3600;
return long ? `${hours}:${minutes.padStart(2, "0")}:${seconds}` : `${minutes}:${seconds}`;
