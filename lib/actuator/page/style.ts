/** A class named for a tone (`rate`, `errors`, `latency`, `waiting`, `flat`) sets the colour of the marks within. */
export const STYLE: string = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --panel: #fff; --inset: #f0f2f5; --line: #e0e3e8; --text: #1a1f28; --dim: #5b6575;
  --blue: #1f5fd1; --red: #c22b33; --violet: #7446d1; --amber: #9a5b00; --green: #17803d; --chosen: #e9f0fd;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1116; --panel: #171b22; --inset: #212731; --line: #2a313c; --text: #e4e8ee; --dim: #98a3b3;
    --blue: #74a9ff; --red: #ff8183; --violet: #b79aff; --amber: #f0b44c; --green: #52cc85; --chosen: #1c2a42;
  }
}
.rate { --tone: var(--blue); } .errors { --tone: var(--red); } .latency { --tone: var(--violet); }
.waiting { --tone: var(--amber); } .flat { --tone: var(--line); }

* { box-sizing: border-box; min-width: 0; }
body {
  max-width: 1600px; margin: 0 auto; padding: 0 20px 24px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
h1, h2, p, ol, ul { margin: 0; padding: 0; font-size: inherit; list-style: none; }
h1, h2, strong { font-weight: 600; }
a { color: var(--blue); text-decoration: none; }
a:hover { text-decoration: underline; }
:focus-visible { outline: 2px solid var(--blue); outline-offset: 1px; border-radius: 3px; }
main:focus-visible { outline: 0; }
code { font: 12px ui-monospace, monospace; }
small, .axis, .footnote, footer { font-size: 12px; }
.dim, .axis, .footnote, .empty, footer { color: var(--dim); }
.bad { color: var(--red); } .warning { color: var(--amber); }
.number { flex: none; text-align: right; white-space: nowrap; }
.empty { padding: 20px 16px; }
.footnote { padding: 8px 16px; }
.badge { padding: 0 5px; border: 1px solid; border-radius: 4px; color: var(--red); font-size: 11px; }
.chips { display: flex; flex-wrap: wrap; gap: 4px; font-size: 12px; color: var(--text); }
.chips li, .count { padding: 1px 7px; border-radius: 5px; background: var(--inset); font-size: 12px; }

.top { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 14px; padding: 12px 0; }
.top { position: sticky; top: 0; z-index: 1; background: var(--page); }
html { scroll-padding-top: 100px; }
.top h1 { font-size: 19px; }
.skip { display: flex; gap: 12px; }
#find { width: 190px; padding: 4px 8px; border: 1px solid var(--line); border-radius: 6px; background: var(--panel); color: inherit; font: inherit; }
#state { margin-left: auto; }
#state::before { content: ''; display: inline-block; width: 8px; height: 8px; margin-right: 7px; border-radius: 50%; background: var(--dim); }
.live #state::before { background: var(--green); }
.stale #state { color: var(--red); font-weight: 600; }
.stale #state::before { background: var(--red); }
.stale main { opacity: 0.6; }
button { width: 82px; padding: 4px 0; border: 1px solid var(--line); border-radius: 6px; background: var(--panel); color: inherit; font: inherit; cursor: pointer; }
button:hover { border-color: var(--dim); }

main { display: grid; grid-template-columns: 1fr 310px; gap: 14px; align-items: start; }
.column { display: grid; gap: 14px; }
.panel, .card { border: 1px solid var(--line); border-radius: 9px; background: var(--panel); }
.panel { overflow: hidden; container-type: inline-size; }
.panel > header { display: flex; align-items: center; gap: 10px; min-height: 42px; padding: 0 16px; border-bottom: 1px solid var(--line); }
.panel > footer { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 10px; padding: 10px 16px; border-top: 1px solid var(--line); }
.cards { display: grid; grid-template-columns: repeat(3, 1fr); gap: 14px; }
.card { display: flex; flex-direction: column; padding: 12px 16px; }
.card > a { align-self: start; }
.figure { flex: 1; }
.card h2 { color: var(--dim); font-size: 13px; font-weight: 500; }
.figure strong { margin-right: 4px; font-size: 26px; white-space: nowrap; }
.figure strong:not(.dim) { color: var(--tone); }
.figure span { display: inline-block; font-size: 13px; }
.trail { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 10px; }
.trail h2 { font-size: 17px; }
.filter { padding: 1px 9px; border-radius: 12px; background: var(--chosen); }

.plot { display: block; width: 100%; height: 22px; overflow: visible; }
.plot .area { fill: var(--tone); opacity: 0.14; }
.plot .line { fill: none; stroke: var(--tone); stroke-width: 1.5; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.plot .dots { stroke-width: 3; }
.card .plot { height: 72px; margin: 1px 0 3px; border-top: 1px dashed var(--line); border-bottom: 1px solid var(--line); }
.axis { display: flex; justify-content: space-between; white-space: nowrap; }

table { width: 100%; border-collapse: collapse; }
th, td { padding: 7px 8px; font-weight: 400; text-align: left; }
.more { text-align: right; }
td, thead th { white-space: nowrap; }
th:first-child { width: 100%; padding-left: 16px; }
tr > :last-child { padding-right: 16px; }
tbody tr { border-top: 1px solid var(--line); }
thead th { height: 42px; font-size: 13px; }
thead th, thead a, td.more { color: var(--dim); }
th[aria-sort$='ing'] a { color: var(--text); font-weight: 600; }
th[aria-sort='descending'] a::before { content: '↓ '; }
.group th { padding-block: 4px; background: var(--inset); font-size: 13px; font-weight: 600; }
.trend { display: grid; grid-template-columns: var(--plot, 80px) 64px; align-items: center; gap: 9px; }

#resources { overflow-x: auto; }
#resources table:not(:first-child) thead { border-top: 1px solid var(--line); }
#resources thead th { height: 32px; background: var(--inset); }
#resources thead th:first-child { color: var(--text); font-weight: 600; }
#resources th:first-child { min-width: 110px; }
#resources td, #resources thead th + th { min-width: 84px; text-align: right; }
#resources .warning { font-weight: 600; }

.items { max-height: 430px; overflow-y: auto; }
.items > li { display: grid; gap: 3px; padding: 9px 16px; }
.items > li + li { border-top: 1px solid var(--line); }
.spread { display: flex; justify-content: space-between; align-items: baseline; gap: 10px; }
#warnings .items { font-size: 13px; }

.tabs { display: flex; flex: none; gap: 2px; margin-left: auto; padding: 2px; border-radius: 7px; background: var(--inset); }
.tabs a { padding: 2px 11px; border-radius: 5px; color: var(--dim); font-size: 13px; }
.tabs [aria-current='true'] { background: var(--panel); color: var(--text); font-weight: 600; }
.held-note { display: none; color: var(--dim); font-size: 12px; }
.held .held-note { display: inline; }
.split { display: flex; }
.trace-list { flex: 0 0 260px; min-height: 280px; contain: size; overflow-y: auto; border-right: 1px solid var(--line); }
.trace-list a { display: grid; grid-template-columns: 1fr auto; gap: 0 10px; height: 50px; padding: 6px 16px; color: inherit; text-decoration: none; outline-offset: -2px; }
.trace-list a > *, .step bdi { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.trace-list a:hover, summary:hover { background: var(--inset); }
.trace-list a[aria-current='true'] { background: var(--chosen); box-shadow: inset 3px 0 var(--blue); }
.waterfall { flex: 1; padding-top: 6px; }
summary, .ruler { display: grid; grid-template-columns: minmax(0, 1fr) minmax(0, 1fr) 64px; align-items: center; gap: 10px; padding: 5px 16px; }
summary { cursor: pointer; }
summary:focus-visible { outline-offset: -2px; }
summary::-webkit-details-marker { display: none; }
#stalls summary { display: list-item; list-style: disclosure-closed inside; padding: 0; }
.step { display: flex; align-items: center; gap: 6px; }
.step .badge { flex: none; }
.step::before { content: ''; flex: none; border: 4px solid transparent; border-right: 0; border-left: 5px solid var(--dim); }
[open] > summary .step::before { rotate: 90deg; }
.depth-1 { padding-left: 12px; } .depth-2 { padding-left: 24px; } .depth-3 { padding-left: 36px; }
.depth-4 { padding-left: 48px; } .depth-5 { padding-left: 60px; } .depth-6 { padding-left: 72px; }
.bar { width: 100%; height: 12px; overflow: visible; border-radius: 2px; background: var(--inset); }
.bar rect { fill: var(--tone); }
.bar circle { fill: var(--panel); stroke: var(--text); }
.facts pre { margin: 0; padding: 6px 8px; border-radius: 5px; background: var(--inset); font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere; }
.event { display: grid; gap: 4px; padding-left: 8px; border-left: 2px solid var(--line); }
.repeated { padding: 4px 16px 8px; overflow-wrap: anywhere; }
.times { flex: none; }
.facts { display: grid; gap: 4px; padding: 2px 16px 10px 27px; font-size: 13px; }

@media (max-width: 1240px) {
  main { grid-template-columns: 1fr; }
  aside.column { grid-template-columns: 1fr 1fr; align-items: start; }
}
@container (max-width: 980px) {
  .trend { --plot: 56px; }
}
@container (max-width: 880px) {
  .trend { --plot: 80px; }
  .more { display: none; }
}
@media (max-width: 700px) {
  body { padding-inline: 10px; }
  html { scroll-padding-top: 150px; }
  .top > .dim { order: 1; width: 100%; }
  .skip, #find { order: 2; }
  #find { flex: 1; width: 90px; }
  .cards, aside.column { grid-template-columns: 1fr; gap: 10px; }
  th, td { padding-inline: 4px; }
  thead th { white-space: normal; }
  .trend { grid-template-columns: 56px; gap: 2px; font-size: 13px; }
  .trend .plot { width: 48px; height: 16px; }
  #resources td, #resources thead th + th { min-width: 0; overflow-wrap: normal; }
  .split { display: block; }
  .trace-list { min-height: 0; max-height: 175px; contain: none; border-right: 0; border-bottom: 1px solid var(--line); }
  summary { grid-template-columns: 1fr auto; gap: 3px 10px; }
  summary .bar { order: 1; grid-column: span 2; height: 8px; }
  .ruler { grid-template-columns: 1fr; gap: 0; }
}
`;
