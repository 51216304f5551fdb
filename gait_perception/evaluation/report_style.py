"""The report's style sheet."""

STYLE = """
body { margin: 0 auto; padding: 0 1.5rem; max-width: 60rem; color: #222; background: #fff;
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: break-word; }
body.wide { max-width: 110rem; }
h1 { margin: 1.5rem 0 0; font-size: 1.7rem; }
h2 { margin: 2.2rem 0 .8rem; padding-bottom: .2rem; border-bottom: 2px solid #0072b2; }
h3, summary { margin: 1.4rem 0 .4rem; font-size: 1rem; font-weight: 600; }
summary { cursor: pointer; }
header p, footer { color: #666; }
header p { margin: .2rem 0 .6rem; }
footer { margin: 3rem 0 1.5rem; font-size: .85rem; }
a { color: #0067a1; text-decoration: none; }
nav { position: sticky; top: 0; display: flex; flex-wrap: wrap; gap: 0 1.3rem; padding: .5rem 0;
  background: #fff; border-bottom: 1px solid #ddd; }
section { scroll-margin-top: 3rem; }
img { width: 100%; max-width: 60rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #e6e6e6; }
th { color: #555; font-weight: 600; vertical-align: bottom; border-bottom-color: #999; }
th:first-child, td:first-child { padding-left: 0; text-align: left; }
td { white-space: nowrap; }
.card td, .pair td:first-child { white-space: normal; }
.cards { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); }
.card { padding: .8rem 1rem; background: #f4f7fa; border-radius: 6px; }
.card h3 { margin-top: 0; }
.card table { width: 100%; }
.card tbody tr:last-child td { border: 0; }
.card td + td { font-weight: 600; }
.pair { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 0 2rem; }
.models { padding: .3rem .6rem; background: #f4f7fa; font-weight: 600; }
.warning { padding: .5rem .8rem; background: #fff6e0; border-left: 4px solid #e69f00; }
dt { margin-top: .5rem; font-weight: 600; }
dd { margin-left: 1.2rem; font-size: .9rem; }
@media print { nav { display: none; } img, tr, .card { break-inside: avoid; }
  h2, h3 { break-after: avoid; } }
"""
