# For `ptfce-bids ... --use-plugin slurm_plugin.yml`: each step of the workflow becomes a SLURM job.
plugin: SLURM
plugin_args:
  # Add your --partition and --account. With more CPUs for each job, give the same number to --omp-nthreads.
  sbatch_args: --cpus-per-task=1 --mem=8G --time=4:00:00
  max_jobs: 100 # queued or running at once
