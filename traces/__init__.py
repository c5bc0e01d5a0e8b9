"""From GPS traces to speeds: matching pings to roads, and learning a week of traffic from them."""
