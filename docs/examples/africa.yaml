description: The African population of Tennessen et al. (2012), without its European neighbour.
doi: ["https://doi.org/10.1126/science.1219240"]
time_units: generations
demes:
  - name: AFR
    epochs:
      - {start_size: 7310, end_time: 5920}
      - {start_size: 14474, end_time: 204.6}
      - {start_size: 14474, end_size: 432125, end_time: 0}
