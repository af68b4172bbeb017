names:
- of:
  - ptfce_bids
  words: CannotCreateError ContrastResult DataError DataWarning DeviationResult Enhanced FitResult InputOutputError
    MissingInputError PatientResult PtfceError SeriousDataWarning Smoothness UsageError __version__ deviations
    enhance estimate_smoothness fit tfce
- of:
  - ptfce_bids.interfaces
  words: AffineRegistration ApplyWarp CorticalThickness Enhance EstimateSmoothness ExtractBrain NonlinearRegistration
    Randomise Reorient SegmentTissues VoxelwiseGLM
- of:
  - ptfce_bids.workflows
  words: AnalysisOptions PreprocessingOptions init_enhancement_wf init_group_wf init_participant_wf
arguments:
- of:
  - ptfce_bids.Smoothness
  words: 0:dlh 1:fwhm_voxels
- of:
  - ptfce_bids.deviations
  words: 0:images=None 1:table=None 2:formula=None reference subset=None exclude=() roles=None id_column=None
    image_column=None sheet=None mask=None mask_threshold=None min_coverage=0.9 missing=None mesh=None
    fwhm=0.0 method='hybrid' thresholds=None connectivity=None cluster_p=None tail='two' alpha=0.05 space=None
    atlas=None regions=() threads=None mem_gb=None work_dir=None
- of:
  - ptfce_bids.enhance
  words: 0:z 1:mask 2:smoothness method='hybrid' thresholds=None connectivity=None tail='two' threads=None
- of:
  - ptfce_bids.estimate_smoothness
  words: 0:data 1:mask 2:dof=None
- of:
  - ptfce_bids.fit
  words: 0:images=None 1:table=None 2:formula=None contrasts=() model=None unit=None estimate='auto' subset=None
    exclude=() roles=None id_column=None image_column=None sheet=None design=None con=None fts=None grp=None
    mask=None mask_threshold=None min_coverage=0.9 missing=None mesh=None fwhm=0.0 method='hybrid' thresholds=None
    connectivity=None cluster_p=None tail='two' alpha=0.05 fwe='bonferroni' permutations=1000 resampling='auto'
    blocks=None correct_contrasts=False seed=0 space=None atlas=None regions=() threads=None mem_gb=None
    work_dir=None
- of:
  - ptfce_bids.tfce
  words: 0:stat 1:mask extent_exponent=0.5 height_exponent=2.0 connectivity=26 thresholds='exact' tail='two'
    threads=None
- of:
  - ptfce_bids.workflows.AnalysisOptions
  words: formula=None contrasts=() model=None blocks=None fwhm=0.0 min_coverage=0.9 method='hybrid' thresholds=None
    connectivity=None tail='two' alpha=0.05 fwe='bonferroni' permutations=1000 seed=0 resampling='auto'
    unit=None cluster_p=None correct_contrasts=False id_column=None image_column=None sheet=None design=None
    con=None fts=None grp=None mask_threshold=None space=None atlas=None mesh=() estimate='auto' subset=None
    exclude=() regions=() missing=None roles=None
- of:
  - ptfce_bids.workflows.PreprocessingOptions
  words: template=None output_resolution=1.0 skull_strip='auto' feature='t1w' bias_correct=False sessions='first'
- of:
  - ptfce_bids.workflows.init_enhancement_wf
  words: method='hybrid' thresholds=None connectivity=None tail='two' num_threads=1 name='enhancement_wf'
- of:
  - ptfce_bids.workflows.init_group_wf
  words: out_dir=None options=None overwrite=False num_threads=1 mem_gb=4.0 name='group_wf'
- of:
  - ptfce_bids.workflows.init_participant_wf
  words: options=None num_threads=1 name='participant_wf'
- of:
  - deviations().save
  words: 0:self 1:out_dir overwrite=False
- of:
  - ptfce_bids.Smoothness.from_dlh
  words: 0:dlh
- of:
  - fit().plot
  words: 0:contrast=None view=None slices=None cluster=None caption=True
- of:
  - fit().contrasts[].plot
  words: view=None slices=None cluster=None caption=True
- of:
  - fit().save
  words: 0:out_dir overwrite=False
attributes:
- of:
  - DeviationResult
  words: frequency mask regions save summary
- of:
  - PatientResult
  words: clusters n_significant neg_log10_p regions significant w
- of:
  - fit()
  words: contrasts count design mask plot sample save summary
- of:
  - fit().contrasts[]
  words: cluster_image clusters confidence_interval effect enhanced n_significant neg_log10_p outcomes
    peaks plot regions significant standard_error standardised_effect stat values z
- of:
  - fit().summary
  words: command name version settings n_voxels smoothness contrasts formula n_subjects n_images n_units
    excluded failed flagged confounds warnings n_serious_warnings notes area_mm2 format_version volume_mm3
    n_lesioned roles diagnostics groups derived_variables
- of:
  - fit().sample
  words: 0:variable 1:level 2:visit 3:statistic 4:all
- of:
  - fit().design
  words: 0:participant_id 1:intercept 2:age
- of:
  - fit().contrasts[].clusters
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:side 13:region_distance_mm 14:effect 15:standardised_effect 16:standardised_as
    17:influential
- of:
  - fit().contrasts[].peaks
  words: 0:cluster 1:peak 2:x 3:y 4:z 5:peak_stat 6:peak_z 7:p_corrected 8:neg_log10_p 9:region 10:side
    11:region_distance_mm
- of:
  - fit().contrasts[].regions
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested 11:ci_low 12:ci_high 13:stat 14:p 15:p_corrected
    16:effect_percent 17:standardised_effect 18:standardised_as 19:simultaneous_low 20:simultaneous_high
    21:detectable_effect
- of:
  - fit().contrasts[].values
  words: 0:participant_id 1:cluster_1
- of:
  - enhance()
  words: z neg_log10_p
- of:
  - Smoothness
  words: dlh fwhm_voxels
nipype_fields:
- of:
  - AffineRegistration inputs
  words: earlier_warnings in_file lesion_file num_threads template write_images earlier_warnings=[] num_threads=1
    write_images=True
- of:
  - AffineRegistration outputs
  words: affine_file jacobian_file warnings warped_file
- of:
  - ApplyWarp inputs
  words: abswarp args datatype earlier_warnings environ field_file in_file interp mask_file num_threads
    out_file output_type postmat premat ref_file relwarp superlevel supersample earlier_warnings=[] environ={}
    num_threads=1
- of:
  - ApplyWarp outputs
  - Reorient outputs
  words: out_file warnings
- of:
  - CorticalThickness inputs
  words: earlier_warnings forward_file in_file inverse_file lesion_file mask_file num_threads template
    earlier_warnings=[] num_threads=1
- of:
  - CorticalThickness outputs
  words: boundaries_file out_files regions_file warnings
- of:
  - Enhance inputs
  words: cluster_p connectivity dlh dof dof_file earlier_warnings in_file mask_file mesh method num_threads
    out_file residual_file stat tail thresholds volume earlier_warnings=[] method='hybrid' num_threads=1
    tail='two'
- of:
  - Enhance outputs
  words: dlh neg_log10_p_file notes out_file warnings
- of:
  - EstimateSmoothness inputs
  words: dof dof_file earlier_warnings in_file mask_file num_threads residual_file volume earlier_warnings=[]
    num_threads=1
- of:
  - EstimateSmoothness outputs
  words: dlh fwhm_voxels resels volume warnings
- of:
  - ExtractBrain inputs
  words: earlier_warnings in_file lesion_file num_threads skull_strip earlier_warnings=[] num_threads=1
    skull_strip='auto'
- of:
  - ExtractBrain outputs
  words: mask_file out_file warnings was_stripped
- of:
  - NonlinearRegistration inputs
  words: affine_file earlier_warnings in_file lesion_file num_threads template write_images earlier_warnings=[]
    num_threads=1 write_images=True
- of:
  - NonlinearRegistration outputs
  words: forward_file inverse_file jacobian_file warnings warped_file
- of:
  - Randomise inputs
  words: args base_name c_thresh cm_thresh demean design_mat earlier_warnings environ f_c_thresh f_cm_thresh
    f_only fcon in_file mask method num_perm num_threads one_sample_group_mean output_type p_vec_n_dist_files
    raw_stats_imgs seed show_info_parallel_mode show_total_perms tcon tfce tfce2D tfce_C tfce_E tfce_H
    var_smooth vox_p_values x_block_labels base_name='randomise' earlier_warnings=[] environ={} num_threads=1
- of:
  - Randomise outputs
  words: f_corrected_p_files f_p_files fstat_files t_corrected_p_files t_p_files tstat_files warnings
- of:
  - Reorient inputs
  words: earlier_warnings in_file num_threads earlier_warnings=[] num_threads=1
- of:
  - SegmentTissues inputs
  words: args bias_iters bias_lowpass earlier_warnings environ forward_file hyper img_type in_files init_seg_smooth
    init_transform inverse_file iters_afterbias lesion_file manual_seg mixel_smooth no_bias no_pve num_threads
    number_classes other_priors out_basename output_biascorrected output_biasfield output_type probability_maps
    segment_iters segments template use_priors verbose earlier_warnings=[] environ={} num_threads=1
- of:
  - SegmentTissues outputs
  words: bias_field mixeltype partial_volume_files partial_volume_map probability_maps restored_image
    tissue_class_files tissue_class_map warnings
- of:
  - VoxelwiseGLM inputs
  words: contrasts design_file earlier_warnings fcon in_file mask_file num_threads tcon earlier_warnings=[]
    num_threads=1
- of:
  - VoxelwiseGLM outputs
  words: copes dof effect_files residual_file stat_files warnings z_files zstats
- of:
  - init_enhancement_wf inputnode
  words: dof in_file mask_file residual_file
- of:
  - init_enhancement_wf outputnode
  words: dlh fwhm_voxels neg_log10_p_file out_file warnings
- of:
  - init_group_wf inputnode
  words: contrasts design_con design_fts design_grp design_mat formula images mask_file table_file
- of:
  - init_group_wf outputnode
  words: cluster_tables contrasts effect_files enhanced_files figure_files mask_files neg_log10_p_files
    out_dir peak_tables region_tables report_file significant_files stat_files summary_file warnings z_files
- of:
  - init_participant_wf inputnode
  words: in_file lesion_file
- of:
  - init_participant_wf outputnode
  words: failure feature_file forward_file grey_file head_size_ml inverse_file lacking_file mask_file
    normalised_file out_dir quality report_file spoilt_file thickness_files tissue_volumes tissues_file
    unscanned_file warnings was_stripped
flags:
- of:
  - ptfce-bids
  words: -h --help 0:BIDS_DIR 1:OUT_DIR 2:analysis_level 2:analysis_level=participant 2:analysis_level=group
    --version --preset --preset=vbm --preset=thickness --participant-label --session-label --sessions
    --sessions=first --sessions=all --bids-filter-file --skip-bids-validation --template --output-resolution
    --skull-strip --skull-strip=auto --skull-strip=force --skull-strip=skip --lesions --feature --feature=t1w
    --feature=gm --feature=wm --feature=jacobian --feature=thickness --bias-correct --formula --contrast
    --model --participants --sheet --id-column --unit --estimate --estimate=auto --estimate=within --estimate=pooled
    --subset --exclude --reference --role --region --fwhm --min-coverage --missing --missing=drop --missing=fit
    --name --mask --method --method=hybrid --method=ptfce --method=tfce --method=cluster-mass --method=voxel
    --method=cluster-extent --method=combined --cluster-p --thresholds --connectivity --connectivity=6
    --connectivity=18 --connectivity=26 --tail --tail=two --tail=positive --tail=negative --alpha --fwe
    --fwe=bonferroni --fwe=grf --permutations --correct-contrasts --resampling --resampling=auto --resampling=flip
    --resampling=permute --blocks --seed --overwrite --atlas --nprocs --n-cpus --nthreads --omp-nthreads
    -v --verbose --mem-gb -w --work-dir --use-plugin
- of:
  - ptfce
  words: -h --help --version 0:COMMAND 0:COMMAND=demo 0:COMMAND=enhance 0:COMMAND=figure 0:COMMAND=glm
    0:COMMAND=validate
- of:
  - ptfce demo
  words: -h --help 0:OUT_DIR --longitudinal --nprocs --n-cpus --nthreads --omp-nthreads -v --verbose --mem-gb
    -w --work-dir --use-plugin
- of:
  - ptfce enhance
  words: -h --help 0:MAP 1:OTHER --mask -o --output-dir --stat --stat=z --stat=t --stat=F --dof --volume
    --dlh --residuals --method --method=hybrid --method=ptfce --method=tfce --method=cluster-mass --method=voxel
    --method=cluster-extent --method=combined --cluster-p --thresholds --connectivity --connectivity=6
    --connectivity=18 --connectivity=26 --tail --tail=two --tail=positive --tail=negative --alpha --fwe
    --fwe=bonferroni --fwe=grf --overwrite --space --atlas --mesh --nprocs --n-cpus --nthreads --omp-nthreads
    -v --verbose
- of:
  - ptfce figure
  words: -h --help 0:RESULTS_DIR -o --output --contrast --subject --view --view=axial --view=coronal --view=sagittal
    --view=glass --view=surface --slices --cluster --caption --overwrite -v --verbose
- of:
  - ptfce glm
  words: -h --help 0:IMAGES --mask -o --output-dir --mask-threshold --formula --contrast --model --table
    --participants --sheet --id-column --unit --estimate --estimate=auto --estimate=within --estimate=pooled
    --subset --exclude --reference --role --region --fwhm --min-coverage --missing --missing=drop --missing=fit
    --name --image-column --design --con --fts --grp --method --method=hybrid --method=ptfce --method=tfce
    --method=cluster-mass --method=voxel --method=cluster-extent --method=combined --cluster-p --thresholds
    --connectivity --connectivity=6 --connectivity=18 --connectivity=26 --tail --tail=two --tail=positive
    --tail=negative --alpha --fwe --fwe=bonferroni --fwe=grf --permutations --correct-contrasts --resampling
    --resampling=auto --resampling=flip --resampling=permute --blocks --seed --overwrite --space --atlas
    --mesh --nprocs --n-cpus --nthreads --omp-nthreads -v --verbose --mem-gb -w --work-dir --use-plugin
- of:
  - ptfce validate
  words: -h --help 0:OUT_DIR --quick --map --mask --nprocs --n-cpus --nthreads --omp-nthreads -v --verbose
volume_files:
- of:
  - hybrid/contrast-age_clusters.tsv
  - hybrid/contrast-site_clusters.tsv
  - ptfce/contrast-age_clusters.tsv
  - tfce/contrast-age_clusters.tsv
  - cluster-mass/contrast-age_clusters.tsv
  - voxel/contrast-age_clusters.tsv
  - cluster-extent/contrast-age_clusters.tsv
  - conjunction/contrast-age_clusters.tsv
  - conjunction/contrast-siteAVsB_clusters.tsv
  - units/contrast-age_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:side 13:region_distance_mm 14:effect 15:standardised_effect 16:standardised_as
    17:influential
- of:
  - hybrid/contrast-age_desc-clusters_dseg.json
  - hybrid/contrast-site_desc-clusters_dseg.json
  - ptfce/contrast-age_desc-clusters_dseg.json
  - tfce/contrast-age_desc-clusters_dseg.json
  - cluster-mass/contrast-age_desc-clusters_dseg.json
  - voxel/contrast-age_desc-clusters_dseg.json
  - cluster-extent/contrast-age_desc-clusters_dseg.json
  - combined/contrast-age_desc-clusters_dseg.json
  - conjunction/contrast-ageAndSiteAVsB_desc-clusters_dseg.json
  - conjunction/contrast-age_desc-clusters_dseg.json
  - conjunction/contrast-siteAVsB_desc-clusters_dseg.json
  - units/contrast-age_desc-clusters_dseg.json
  - missing/contrast-age_desc-clusters_dseg.json
  - missing/stat-count_statmap.json
  - enhance/desc-clusters_dseg.json
  - patients/stat-count_desc-deviation_statmap.json
  - patients/stat-count_desc-negative_statmap.json
  - patients/stat-count_desc-positive_statmap.json
  - patients/stat-count_desc-tested_statmap.json
  - patients/sub-23_desc-clusters_dseg.json
  - patients/sub-23_stat-neglog10p_desc-fwe_statmap.json
  - patients/sub-23_stat-w_statmap.json
  - patients/sub-24_desc-clusters_dseg.json
  - patients/sub-24_stat-neglog10p_desc-fwe_statmap.json
  - patients/sub-24_stat-w_statmap.json
  words: Description
- of:
  - hybrid/contrast-age_desc-clusters_dseg.nii.gz
  - hybrid/contrast-age_figure.png
  - hybrid/contrast-age_stat-effect_statmap.nii.gz
  - hybrid/contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - hybrid/contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - hybrid/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - hybrid/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - hybrid/contrast-age_stat-standardError_statmap.nii.gz
  - hybrid/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - hybrid/contrast-age_stat-t_statmap.nii.gz
  - hybrid/contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - hybrid/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - hybrid/contrast-age_stat-z_statmap.nii.gz
  - hybrid/contrast-site_desc-clusters_dseg.nii.gz
  - hybrid/contrast-site_figure.png
  - hybrid/contrast-site_stat-F_statmap.nii.gz
  - hybrid/contrast-site_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - hybrid/contrast-site_stat-neglog10p_desc-fdr_statmap.nii.gz
  - hybrid/contrast-site_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - hybrid/contrast-site_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - hybrid/contrast-site_stat-z_desc-enhanced_statmap.nii.gz
  - hybrid/contrast-site_stat-z_desc-significant_statmap.nii.gz
  - hybrid/contrast-site_stat-z_statmap.nii.gz
  - hybrid/desc-analysis_mask.nii.gz
  - hybrid/report.html
  - ptfce/contrast-age_desc-clusters_dseg.nii.gz
  - ptfce/contrast-age_figure.png
  - ptfce/contrast-age_stat-effect_statmap.nii.gz
  - ptfce/contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - ptfce/contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - ptfce/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - ptfce/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - ptfce/contrast-age_stat-standardError_statmap.nii.gz
  - ptfce/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - ptfce/contrast-age_stat-t_statmap.nii.gz
  - ptfce/contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - ptfce/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - ptfce/contrast-age_stat-z_statmap.nii.gz
  - ptfce/desc-analysis_mask.nii.gz
  - ptfce/desc-underlay_anat.nii.gz
  - ptfce/report.html
  - tfce/contrast-age_desc-clusters_dseg.nii.gz
  - tfce/contrast-age_figure.png
  - tfce/contrast-age_stat-effect_statmap.nii.gz
  - tfce/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - tfce/contrast-age_stat-standardError_statmap.nii.gz
  - tfce/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - tfce/contrast-age_stat-t_statmap.nii.gz
  - tfce/contrast-age_stat-tfce_desc-enhanced_statmap.nii.gz
  - tfce/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - tfce/contrast-age_stat-z_statmap.nii.gz
  - tfce/desc-analysis_mask.nii.gz
  - tfce/desc-underlay_anat.nii.gz
  - tfce/report.html
  - cluster-mass/contrast-age_desc-clusters_dseg.nii.gz
  - cluster-mass/contrast-age_figure.png
  - cluster-mass/contrast-age_stat-clustermass_desc-enhanced_statmap.nii.gz
  - cluster-mass/contrast-age_stat-effect_statmap.nii.gz
  - cluster-mass/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - cluster-mass/contrast-age_stat-standardError_statmap.nii.gz
  - cluster-mass/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - cluster-mass/contrast-age_stat-t_statmap.nii.gz
  - cluster-mass/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - cluster-mass/contrast-age_stat-z_statmap.nii.gz
  - cluster-mass/desc-analysis_mask.nii.gz
  - cluster-mass/desc-underlay_anat.nii.gz
  - cluster-mass/report.html
  - voxel/contrast-age_desc-clusters_dseg.nii.gz
  - voxel/contrast-age_figure.png
  - voxel/contrast-age_stat-effect_statmap.nii.gz
  - voxel/contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - voxel/contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - voxel/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - voxel/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - voxel/contrast-age_stat-standardError_statmap.nii.gz
  - voxel/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - voxel/contrast-age_stat-t_statmap.nii.gz
  - voxel/contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - voxel/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - voxel/contrast-age_stat-z_statmap.nii.gz
  - voxel/desc-analysis_mask.nii.gz
  - voxel/desc-underlay_anat.nii.gz
  - voxel/report.html
  - cluster-extent/contrast-age_desc-clusters_dseg.nii.gz
  - cluster-extent/contrast-age_figure.png
  - cluster-extent/contrast-age_stat-clusterextent_desc-enhanced_statmap.nii.gz
  - cluster-extent/contrast-age_stat-effect_statmap.nii.gz
  - cluster-extent/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - cluster-extent/contrast-age_stat-standardError_statmap.nii.gz
  - cluster-extent/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - cluster-extent/contrast-age_stat-t_statmap.nii.gz
  - cluster-extent/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - cluster-extent/contrast-age_stat-z_statmap.nii.gz
  - cluster-extent/desc-analysis_mask.nii.gz
  - cluster-extent/desc-underlay_anat.nii.gz
  - cluster-extent/report.html
  - combined/contrast-age_desc-clusters_dseg.nii.gz
  - combined/contrast-age_figure.png
  - combined/contrast-age_stat-combined_desc-enhanced_statmap.nii.gz
  - combined/contrast-age_stat-effect_statmap.nii.gz
  - combined/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - combined/contrast-age_stat-standardError_statmap.nii.gz
  - combined/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - combined/contrast-age_stat-t_statmap.nii.gz
  - combined/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - combined/contrast-age_stat-z_statmap.nii.gz
  - combined/desc-analysis_mask.nii.gz
  - combined/desc-underlay_anat.nii.gz
  - combined/report.html
  - conjunction/contrast-ageAndSiteAVsB_desc-clusters_dseg.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_figure.png
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-fdr_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-t_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-z_desc-enhanced_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-z_desc-significant_statmap.nii.gz
  - conjunction/contrast-ageAndSiteAVsB_stat-z_statmap.nii.gz
  - conjunction/contrast-age_desc-clusters_dseg.nii.gz
  - conjunction/contrast-age_figure.png
  - conjunction/contrast-age_stat-effect_statmap.nii.gz
  - conjunction/contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - conjunction/contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - conjunction/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - conjunction/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - conjunction/contrast-age_stat-standardError_statmap.nii.gz
  - conjunction/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - conjunction/contrast-age_stat-t_statmap.nii.gz
  - conjunction/contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - conjunction/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - conjunction/contrast-age_stat-z_statmap.nii.gz
  - conjunction/contrast-siteAVsB_desc-clusters_dseg.nii.gz
  - conjunction/contrast-siteAVsB_figure.png
  - conjunction/contrast-siteAVsB_stat-effect_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-fdr_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-standardError_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-standardisedEffect_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-t_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-z_desc-enhanced_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-z_desc-significant_statmap.nii.gz
  - conjunction/contrast-siteAVsB_stat-z_statmap.nii.gz
  - conjunction/desc-analysis_mask.nii.gz
  - conjunction/report.html
  - units/contrast-age_desc-clusters_dseg.nii.gz
  - units/contrast-age_figure.png
  - units/contrast-age_stat-effect_statmap.nii.gz
  - units/contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - units/contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - units/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - units/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - units/contrast-age_stat-standardError_statmap.nii.gz
  - units/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - units/contrast-age_stat-t_statmap.nii.gz
  - units/contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - units/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - units/contrast-age_stat-z_statmap.nii.gz
  - units/desc-analysis_mask.nii.gz
  - units/desc-underlay_anat.nii.gz
  - units/report.html
  - missing/contrast-age_desc-clusters_dseg.nii.gz
  - missing/contrast-age_figure.png
  - missing/contrast-age_stat-dof_desc-standardError_statmap.nii.gz
  - missing/contrast-age_stat-dof_statmap.nii.gz
  - missing/contrast-age_stat-effect_statmap.nii.gz
  - missing/contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - missing/contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - missing/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - missing/contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - missing/contrast-age_stat-standardError_statmap.nii.gz
  - missing/contrast-age_stat-standardisedEffect_statmap.nii.gz
  - missing/contrast-age_stat-t_statmap.nii.gz
  - missing/contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - missing/contrast-age_stat-z_desc-significant_statmap.nii.gz
  - missing/contrast-age_stat-z_statmap.nii.gz
  - missing/desc-analysis_mask.nii.gz
  - missing/desc-underlay_anat.nii.gz
  - missing/report.html
  - missing/stat-count_statmap.nii.gz
  - enhance/desc-analysis_mask.nii.gz
  - enhance/desc-clusters_dseg.nii.gz
  - enhance/figure.png
  - enhance/report.html
  - enhance/stat-neglog10p_desc-enhanced_statmap.nii.gz
  - enhance/stat-neglog10p_desc-fdr_statmap.nii.gz
  - enhance/stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - enhance/stat-z_desc-enhanced_statmap.nii.gz
  - enhance/stat-z_desc-significant_statmap.nii.gz
  - enhance/stat-z_statmap.nii.gz
  - patients/desc-analysis_mask.nii.gz
  - patients/report.html
  - patients/stat-count_desc-deviation_statmap.nii.gz
  - patients/stat-count_desc-negative_statmap.nii.gz
  - patients/stat-count_desc-positive_statmap.nii.gz
  - patients/stat-count_desc-tested_statmap.nii.gz
  - patients/sub-23.html
  - patients/sub-23_desc-clusters_dseg.nii.gz
  - patients/sub-23_stat-neglog10p_desc-fwe_statmap.nii.gz
  - patients/sub-23_stat-w_statmap.nii.gz
  - patients/sub-24.html
  - patients/sub-24_desc-clusters_dseg.nii.gz
  - patients/sub-24_stat-neglog10p_desc-fwe_statmap.nii.gz
  - patients/sub-24_stat-w_statmap.nii.gz
  - table/report.html
  words: ''
- of:
  - hybrid/contrast-age_desc-clusters_dseg.tsv
  - hybrid/contrast-site_desc-clusters_dseg.tsv
  - ptfce/contrast-age_desc-clusters_dseg.tsv
  - tfce/contrast-age_desc-clusters_dseg.tsv
  - cluster-mass/contrast-age_desc-clusters_dseg.tsv
  - voxel/contrast-age_desc-clusters_dseg.tsv
  - cluster-extent/contrast-age_desc-clusters_dseg.tsv
  - combined/contrast-age_desc-clusters_dseg.tsv
  - conjunction/contrast-ageAndSiteAVsB_desc-clusters_dseg.tsv
  - conjunction/contrast-age_desc-clusters_dseg.tsv
  - conjunction/contrast-siteAVsB_desc-clusters_dseg.tsv
  - units/contrast-age_desc-clusters_dseg.tsv
  - missing/contrast-age_desc-clusters_dseg.tsv
  - enhance/desc-clusters_dseg.tsv
  words: 0:index 1:name
- of:
  - hybrid/contrast-age_outcomes.tsv
  - conjunction/contrast-age_outcomes.tsv
  - table/contrast-age_outcomes.tsv
  words: 0:outcome 1:n 2:effect 3:standard_error 4:ci_low 5:ci_high 6:stat 7:p 8:p_corrected 9:standardised_effect
    10:standardised_error 11:standardised_as 12:effect_percent 13:dof 14:simultaneous_low 15:simultaneous_high
    16:detectable_effect 17:units
- of:
  - hybrid/contrast-age_peaks.tsv
  - hybrid/contrast-site_peaks.tsv
  - ptfce/contrast-age_peaks.tsv
  - tfce/contrast-age_peaks.tsv
  - cluster-mass/contrast-age_peaks.tsv
  - voxel/contrast-age_peaks.tsv
  - cluster-extent/contrast-age_peaks.tsv
  - combined/contrast-age_peaks.tsv
  - conjunction/contrast-ageAndSiteAVsB_peaks.tsv
  - conjunction/contrast-age_peaks.tsv
  - conjunction/contrast-siteAVsB_peaks.tsv
  - units/contrast-age_peaks.tsv
  - missing/contrast-age_peaks.tsv
  - enhance/peaks.tsv
  words: 0:cluster 1:peak 2:x 3:y 4:z 5:peak_stat 6:peak_z 7:p_corrected 8:neg_log10_p 9:region 10:side
    11:region_distance_mm
- of:
  - hybrid/contrast-age_plots.json
  - ptfce/contrast-age_plots.json
  - tfce/contrast-age_plots.json
  - cluster-mass/contrast-age_plots.json
  - voxel/contrast-age_plots.json
  - cluster-extent/contrast-age_plots.json
  - combined/contrast-age_plots.json
  - conjunction/contrast-age_plots.json
  - units/contrast-age_plots.json
  - missing/contrast-age_plots.json
  words: format_version plots plots.cluster plots.region plots.size plots.y_label plots.points plots.points.x
    plots.points.y plots.points.x_label plots.points.series plots.points.fits plots.points.joins plots.points.groups
    plots.points.series_names plots.influential
- of:
  - hybrid/contrast-age_regions.tsv
  - hybrid/contrast-site_regions.tsv
  - conjunction/contrast-ageAndSiteAVsB_regions.tsv
  - conjunction/contrast-age_regions.tsv
  - conjunction/contrast-siteAVsB_regions.tsv
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested 11:ci_low 12:ci_high 13:stat 14:p 15:p_corrected
    16:effect_percent 17:standardised_effect 18:standardised_as 19:simultaneous_low 20:simultaneous_high
    21:detectable_effect
- of:
  - hybrid/contrast-age_robustness.tsv
  - hybrid/contrast-site_robustness.tsv
  - ptfce/contrast-age_robustness.tsv
  - tfce/contrast-age_robustness.tsv
  - cluster-mass/contrast-age_robustness.tsv
  - voxel/contrast-age_robustness.tsv
  - cluster-extent/contrast-age_robustness.tsv
  - combined/contrast-age_robustness.tsv
  - conjunction/contrast-ageAndSiteAVsB_robustness.tsv
  - conjunction/contrast-age_robustness.tsv
  - conjunction/contrast-siteAVsB_robustness.tsv
  - units/contrast-age_robustness.tsv
  - missing/contrast-age_robustness.tsv
  words: 0:cluster 1:analysis 2:n_images 3:effect 4:share_of_effect
- of:
  - hybrid/contrast-age_stat-effect_statmap.json
  - hybrid/contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - hybrid/contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - hybrid/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - hybrid/contrast-age_stat-standardError_statmap.json
  - hybrid/contrast-age_stat-standardisedEffect_statmap.json
  - hybrid/contrast-age_stat-t_statmap.json
  - hybrid/contrast-age_stat-z_desc-enhanced_statmap.json
  - hybrid/contrast-age_stat-z_statmap.json
  - hybrid/contrast-site_stat-F_statmap.json
  - hybrid/contrast-site_stat-neglog10p_desc-enhanced_statmap.json
  - hybrid/contrast-site_stat-neglog10p_desc-fdr_statmap.json
  - hybrid/contrast-site_stat-neglog10p_desc-fweAnalytic_statmap.json
  - hybrid/contrast-site_stat-z_desc-enhanced_statmap.json
  - hybrid/contrast-site_stat-z_statmap.json
  - ptfce/contrast-age_stat-effect_statmap.json
  - ptfce/contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - ptfce/contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - ptfce/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - ptfce/contrast-age_stat-standardError_statmap.json
  - ptfce/contrast-age_stat-standardisedEffect_statmap.json
  - ptfce/contrast-age_stat-t_statmap.json
  - ptfce/contrast-age_stat-z_desc-enhanced_statmap.json
  - ptfce/contrast-age_stat-z_statmap.json
  - tfce/contrast-age_stat-effect_statmap.json
  - tfce/contrast-age_stat-standardError_statmap.json
  - tfce/contrast-age_stat-standardisedEffect_statmap.json
  - tfce/contrast-age_stat-t_statmap.json
  - tfce/contrast-age_stat-tfce_desc-enhanced_statmap.json
  - tfce/contrast-age_stat-z_statmap.json
  - cluster-mass/contrast-age_stat-clustermass_desc-enhanced_statmap.json
  - cluster-mass/contrast-age_stat-effect_statmap.json
  - cluster-mass/contrast-age_stat-standardError_statmap.json
  - cluster-mass/contrast-age_stat-standardisedEffect_statmap.json
  - cluster-mass/contrast-age_stat-t_statmap.json
  - cluster-mass/contrast-age_stat-z_statmap.json
  - voxel/contrast-age_stat-effect_statmap.json
  - voxel/contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - voxel/contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - voxel/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - voxel/contrast-age_stat-standardError_statmap.json
  - voxel/contrast-age_stat-standardisedEffect_statmap.json
  - voxel/contrast-age_stat-t_statmap.json
  - voxel/contrast-age_stat-z_desc-enhanced_statmap.json
  - voxel/contrast-age_stat-z_statmap.json
  - cluster-extent/contrast-age_stat-clusterextent_desc-enhanced_statmap.json
  - cluster-extent/contrast-age_stat-effect_statmap.json
  - cluster-extent/contrast-age_stat-standardError_statmap.json
  - cluster-extent/contrast-age_stat-standardisedEffect_statmap.json
  - cluster-extent/contrast-age_stat-t_statmap.json
  - cluster-extent/contrast-age_stat-z_statmap.json
  - combined/contrast-age_stat-combined_desc-enhanced_statmap.json
  - combined/contrast-age_stat-effect_statmap.json
  - combined/contrast-age_stat-standardError_statmap.json
  - combined/contrast-age_stat-standardisedEffect_statmap.json
  - combined/contrast-age_stat-t_statmap.json
  - combined/contrast-age_stat-z_statmap.json
  - conjunction/contrast-age_stat-effect_statmap.json
  - conjunction/contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - conjunction/contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - conjunction/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - conjunction/contrast-age_stat-standardError_statmap.json
  - conjunction/contrast-age_stat-standardisedEffect_statmap.json
  - conjunction/contrast-age_stat-t_statmap.json
  - conjunction/contrast-age_stat-z_desc-enhanced_statmap.json
  - conjunction/contrast-age_stat-z_statmap.json
  - conjunction/contrast-siteAVsB_stat-effect_statmap.json
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-enhanced_statmap.json
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-fdr_statmap.json
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-fweAnalytic_statmap.json
  - conjunction/contrast-siteAVsB_stat-standardError_statmap.json
  - conjunction/contrast-siteAVsB_stat-standardisedEffect_statmap.json
  - conjunction/contrast-siteAVsB_stat-t_statmap.json
  - conjunction/contrast-siteAVsB_stat-z_desc-enhanced_statmap.json
  - conjunction/contrast-siteAVsB_stat-z_statmap.json
  - units/contrast-age_stat-effect_statmap.json
  - units/contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - units/contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - units/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - units/contrast-age_stat-standardError_statmap.json
  - units/contrast-age_stat-standardisedEffect_statmap.json
  - units/contrast-age_stat-t_statmap.json
  - units/contrast-age_stat-z_desc-enhanced_statmap.json
  - units/contrast-age_stat-z_statmap.json
  - missing/contrast-age_stat-dof_desc-standardError_statmap.json
  - missing/contrast-age_stat-dof_statmap.json
  - missing/contrast-age_stat-effect_statmap.json
  - missing/contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - missing/contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - missing/contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - missing/contrast-age_stat-standardError_statmap.json
  - missing/contrast-age_stat-standardisedEffect_statmap.json
  - missing/contrast-age_stat-t_statmap.json
  - missing/contrast-age_stat-z_desc-enhanced_statmap.json
  - missing/contrast-age_stat-z_statmap.json
  - enhance/stat-neglog10p_desc-enhanced_statmap.json
  - enhance/stat-neglog10p_desc-fdr_statmap.json
  - enhance/stat-neglog10p_desc-fweAnalytic_statmap.json
  - enhance/stat-z_desc-enhanced_statmap.json
  - enhance/stat-z_desc-significant_statmap.json
  - enhance/stat-z_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom
- of:
  - hybrid/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - hybrid/contrast-age_stat-z_desc-significant_statmap.json
  - hybrid/contrast-site_stat-neglog10p_desc-fwePerm_statmap.json
  - hybrid/contrast-site_stat-z_desc-significant_statmap.json
  - ptfce/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - ptfce/contrast-age_stat-z_desc-significant_statmap.json
  - tfce/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - tfce/contrast-age_stat-z_desc-significant_statmap.json
  - cluster-mass/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - cluster-mass/contrast-age_stat-z_desc-significant_statmap.json
  - voxel/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - voxel/contrast-age_stat-z_desc-significant_statmap.json
  - cluster-extent/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - cluster-extent/contrast-age_stat-z_desc-significant_statmap.json
  - combined/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - combined/contrast-age_stat-z_desc-significant_statmap.json
  - conjunction/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - conjunction/contrast-age_stat-z_desc-significant_statmap.json
  - conjunction/contrast-siteAVsB_stat-neglog10p_desc-fwePerm_statmap.json
  - conjunction/contrast-siteAVsB_stat-z_desc-significant_statmap.json
  - units/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - units/contrast-age_stat-z_desc-significant_statmap.json
  - missing/contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - missing/contrast-age_stat-z_desc-significant_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom Resampling
- of:
  - hybrid/contrast-age_values.tsv
  - ptfce/contrast-age_values.tsv
  - tfce/contrast-age_values.tsv
  - cluster-mass/contrast-age_values.tsv
  - voxel/contrast-age_values.tsv
  - cluster-extent/contrast-age_values.tsv
  - combined/contrast-age_values.tsv
  - conjunction/contrast-age_values.tsv
  - units/contrast-age_values.tsv
  - missing/contrast-age_values.tsv
  words: 0:participant_id 1:cluster_1
- of:
  - hybrid/contrast-site_outcomes.tsv
  words: 0:outcome 1:n 2:effect 3:standard_error 4:ci_low 5:ci_high 6:stat 7:p 8:p_corrected 9:standardised_effect
    10:standardised_error 11:standardised_as 12:effect_percent 13:dof 14:simultaneous_low 15:simultaneous_high
    16:detectable_effect 17:units 18:n_a 19:adjusted_mean_a 20:n_b 21:adjusted_mean_b 22:n_c 23:adjusted_mean_c
- of:
  - hybrid/contrast-site_plots.json
  - conjunction/contrast-ageAndSiteAVsB_plots.json
  - conjunction/contrast-siteAVsB_plots.json
  words: format_version plots
- of:
  - hybrid/contrast-site_values.tsv
  - conjunction/contrast-ageAndSiteAVsB_values.tsv
  - conjunction/contrast-siteAVsB_values.tsv
  words: 0:participant_id
- of:
  - hybrid/desc-analysis_mask.json
  - ptfce/desc-analysis_mask.json
  - tfce/desc-analysis_mask.json
  - cluster-mass/desc-analysis_mask.json
  - voxel/desc-analysis_mask.json
  - cluster-extent/desc-analysis_mask.json
  - combined/desc-analysis_mask.json
  - conjunction/desc-analysis_mask.json
  - units/desc-analysis_mask.json
  - missing/desc-analysis_mask.json
  - enhance/desc-analysis_mask.json
  - patients/desc-analysis_mask.json
  words: Type Description
- of:
  - hybrid/design.tsv
  - conjunction/design.tsv
  words: 0:participant_id 1:intercept 2:age 3:site[b] 4:site[c]
- of:
  - hybrid/images.tsv
  - ptfce/images.tsv
  - tfce/images.tsv
  - cluster-mass/images.tsv
  - voxel/images.tsv
  - cluster-extent/images.tsv
  - combined/images.tsv
  - conjunction/images.tsv
  - units/images.tsv
  - missing/images.tsv
  - patients/images.tsv
  words: 0:participant_id 1:image 2:volume 3:table_row
- of:
  - hybrid/provenance.json
  - ptfce/provenance.json
  - tfce/provenance.json
  - cluster-mass/provenance.json
  - voxel/provenance.json
  - cluster-extent/provenance.json
  - combined/provenance.json
  - conjunction/provenance.json
  - units/provenance.json
  - missing/provenance.json
  - patients/provenance.json
  words: format_version analysis analysis.command analysis.formula analysis.contrasts analysis.model analysis.blocks
    analysis.fwhm analysis.min_coverage analysis.method analysis.thresholds analysis.connectivity analysis.tail
    analysis.alpha analysis.fwe analysis.permutations analysis.seed analysis.resampling analysis.unit
    analysis.cluster_p analysis.correct_contrasts analysis.id_column analysis.image_column analysis.sheet
    analysis.design analysis.con analysis.fts analysis.grp analysis.mask_threshold analysis.space analysis.atlas
    analysis.mesh analysis.estimate analysis.subset analysis.exclude analysis.regions analysis.missing
    analysis.roles analysis.reference analysis.images analysis.mask analysis.table analysis.data inputs
    files sha256
- of:
  - hybrid/sample.tsv
  - conjunction/sample.tsv
  words: 0:variable 1:level 2:visit 3:statistic 4:site=a 5:site=b 6:site=c 7:all
- of:
  - hybrid/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.age
    contrasts.age.label contrasts.age.stat contrasts.age.dof contrasts.age.tail contrasts.age.positive_means
    contrasts.age.inference contrasts.age.n_significant contrasts.age.n_positive contrasts.age.n_negative
    contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic contrasts.age.n_significant_fdr
    contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive contrasts.age.permutation_scheme
    contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z contrasts.age.analytic_false_positive_rate
    contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated contrasts.age.least_p
    contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.smoothness.dlh contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm
    contrasts.age.smoothness.source contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional contrasts.age.regional.n_regions
    contrasts.age.regional.n_significant contrasts.age.regional.is_robust contrasts.age.regional.is_slope
    contrasts.age.regional.in_percent contrasts.age.regional.median_bound contrasts.age.regional.widest_bound
    contrasts.age.regional.widest_region contrasts.age.regional.median_detectable contrasts.age.regional.measure
    contrasts.age.regional.strongest contrasts.age.error_dof contrasts.age.negative_means contrasts.age.components
    contrasts.site contrasts.site.label contrasts.site.stat contrasts.site.dof contrasts.site.tail contrasts.site.positive_means
    contrasts.site.inference contrasts.site.n_significant contrasts.site.n_positive contrasts.site.n_negative
    contrasts.site.n_clusters contrasts.site.z_range contrasts.site.n_significant_analytic contrasts.site.n_significant_fdr
    contrasts.site.analytic_threshold_z contrasts.site.n_permutations contrasts.site.exhaustive contrasts.site.permutation_scheme
    contrasts.site.permutation_threshold contrasts.site.permutation_threshold_z contrasts.site.analytic_false_positive_rate
    contrasts.site.analytic_false_positive_interval contrasts.site.analytic_is_inflated contrasts.site.least_p
    contrasts.site.estimate contrasts.site.spread contrasts.site.spread.variable contrasts.site.spread.ratio
    contrasts.site.spread.higher contrasts.site.spread.lower contrasts.site.spread.differs contrasts.site.cautions
    contrasts.site.smoothness contrasts.site.smoothness.dlh contrasts.site.smoothness.fwhm_voxels contrasts.site.smoothness.fwhm_mm
    contrasts.site.smoothness.source contrasts.site.effective_subjects contrasts.site.variation_left contrasts.site.scan_associations
    contrasts.site.reanalyses contrasts.site.robustness contrasts.site.regional contrasts.site.regional.n_regions
    contrasts.site.regional.n_significant contrasts.site.regional.is_robust contrasts.site.regional.is_slope
    contrasts.site.regional.in_percent contrasts.site.regional.median_bound contrasts.site.regional.widest_bound
    contrasts.site.regional.widest_region contrasts.site.regional.median_detectable contrasts.site.regional.measure
    contrasts.site.regional.strongest contrasts.site.error_dof contrasts.site.negative_means contrasts.site.components
    formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations confounds.associations.first
    confounds.associations.second confounds.associations.measure confounds.associations.value confounds.variance_inflation
    confounds.variance_inflation.age confounds.variance_inflation.site warnings n_serious_warnings notes
    area_mm2 volume_mm3 n_lesioned roles roles.site roles.site.column roles.site.chosen_by roles.age roles.age.column
    roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size roles.head_size.column
    roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by diagnostics diagnostics.code
    diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text groups groups.site groups.site.a
    groups.site.b groups.site.c derived_variables
- of:
  - hybrid/unlikeness.tsv
  - ptfce/unlikeness.tsv
  - tfce/unlikeness.tsv
  - cluster-mass/unlikeness.tsv
  - voxel/unlikeness.tsv
  - cluster-extent/unlikeness.tsv
  - combined/unlikeness.tsv
  - conjunction/unlikeness.tsv
  - units/unlikeness.tsv
  - missing/unlikeness.tsv
  words: 0:participant_id 1:unlikeness
- of:
  - ptfce/desc-underlay_anat.json
  - tfce/desc-underlay_anat.json
  - cluster-mass/desc-underlay_anat.json
  - voxel/desc-underlay_anat.json
  - cluster-extent/desc-underlay_anat.json
  - combined/desc-underlay_anat.json
  - units/desc-underlay_anat.json
  - missing/desc-underlay_anat.json
  words: Description Name
- of:
  - ptfce/design.tsv
  - tfce/design.tsv
  - cluster-mass/design.tsv
  - voxel/design.tsv
  - cluster-extent/design.tsv
  - combined/design.tsv
  - units/design.tsv
  - missing/design.tsv
  - patients/design.tsv
  - table/design.tsv
  words: 0:participant_id 1:intercept 2:age
- of:
  - ptfce/sample.tsv
  - tfce/sample.tsv
  - cluster-mass/sample.tsv
  - voxel/sample.tsv
  - cluster-extent/sample.tsv
  - combined/sample.tsv
  - units/sample.tsv
  - missing/sample.tsv
  - table/sample.tsv
  words: 0:variable 1:level 2:visit 3:statistic 4:all
- of:
  - ptfce/summary.json
  - tfce/summary.json
  - cluster-mass/summary.json
  - voxel/summary.json
  - cluster-extent/summary.json
  - combined/summary.json
  - units/summary.json
  - missing/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.age
    contrasts.age.label contrasts.age.stat contrasts.age.dof contrasts.age.tail contrasts.age.positive_means
    contrasts.age.inference contrasts.age.n_significant contrasts.age.n_positive contrasts.age.n_negative
    contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic contrasts.age.n_significant_fdr
    contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive contrasts.age.permutation_scheme
    contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z contrasts.age.analytic_false_positive_rate
    contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated contrasts.age.least_p
    contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.smoothness.dlh contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm
    contrasts.age.smoothness.source contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.scan_associations.variable contrasts.age.scan_associations.correlation contrasts.age.scan_associations.p
    contrasts.age.scan_associations.goes_with contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional
    contrasts.age.error_dof contrasts.age.negative_means contrasts.age.components formula n_subjects n_images
    n_units excluded failed flagged confounds confounds.associations confounds.variance_inflation confounds.variance_inflation.age
    warnings n_serious_warnings notes area_mm2 volume_mm3 n_lesioned roles roles.site roles.site.column
    roles.site.chosen_by roles.age roles.age.column roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by
    roles.head_size roles.head_size.column roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by
    diagnostics diagnostics.code diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text
    groups derived_variables
- of:
  - combined/contrast-age_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:carried_by 13:n_voxelwise 14:side 15:region_distance_mm 16:effect 17:standardised_effect
    18:standardised_as 19:influential
- of:
  - conjunction/contrast-ageAndSiteAVsB_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:side 13:region_distance_mm 14:effect 15:standardised_effect 16:standardised_as
    17:influential 18:weakest_contrast 19:effect_age 20:effect_siteAVsB
- of:
  - conjunction/contrast-ageAndSiteAVsB_outcomes.tsv
  words: 0:outcome 1:n 2:effect 3:standard_error 4:ci_low 5:ci_high 6:stat 7:p 8:p_corrected 9:standardised_effect
    10:standardised_error 11:standardised_as 12:effect_percent 13:dof 14:simultaneous_low 15:simultaneous_high
    16:detectable_effect 17:units 18:n_a 19:adjusted_mean_a 20:n_b 21:adjusted_mean_b 22:weakest_contrast
    23:same_direction
- of:
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-enhanced_statmap.json
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-fdr_statmap.json
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-fweAnalytic_statmap.json
  - conjunction/contrast-ageAndSiteAVsB_stat-t_statmap.json
  - conjunction/contrast-ageAndSiteAVsB_stat-z_desc-enhanced_statmap.json
  - conjunction/contrast-ageAndSiteAVsB_stat-z_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom ConjunctionOf
- of:
  - conjunction/contrast-ageAndSiteAVsB_stat-neglog10p_desc-fwePerm_statmap.json
  - conjunction/contrast-ageAndSiteAVsB_stat-z_desc-significant_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom ConjunctionOf Resampling
- of:
  - conjunction/contrast-siteAVsB_outcomes.tsv
  words: 0:outcome 1:n 2:effect 3:standard_error 4:ci_low 5:ci_high 6:stat 7:p 8:p_corrected 9:standardised_effect
    10:standardised_error 11:standardised_as 12:effect_percent 13:dof 14:simultaneous_low 15:simultaneous_high
    16:detectable_effect 17:units 18:n_a 19:adjusted_mean_a 20:n_b 21:adjusted_mean_b
- of:
  - conjunction/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.(age)&(a-b)
    contrasts.(age)&(a-b).label contrasts.(age)&(a-b).stat contrasts.(age)&(a-b).dof contrasts.(age)&(a-b).tail
    contrasts.(age)&(a-b).positive_means contrasts.(age)&(a-b).inference contrasts.(age)&(a-b).n_significant
    contrasts.(age)&(a-b).n_positive contrasts.(age)&(a-b).n_negative contrasts.(age)&(a-b).n_clusters
    contrasts.(age)&(a-b).z_range contrasts.(age)&(a-b).n_significant_analytic contrasts.(age)&(a-b).n_significant_fdr
    contrasts.(age)&(a-b).analytic_threshold_z contrasts.(age)&(a-b).n_permutations contrasts.(age)&(a-b).exhaustive
    contrasts.(age)&(a-b).permutation_scheme contrasts.(age)&(a-b).permutation_threshold contrasts.(age)&(a-b).permutation_threshold_z
    contrasts.(age)&(a-b).analytic_false_positive_rate contrasts.(age)&(a-b).analytic_false_positive_interval
    contrasts.(age)&(a-b).analytic_is_inflated contrasts.(age)&(a-b).least_p contrasts.(age)&(a-b).estimate
    contrasts.(age)&(a-b).spread contrasts.(age)&(a-b).cautions contrasts.(age)&(a-b).smoothness contrasts.(age)&(a-b).effective_subjects
    contrasts.(age)&(a-b).variation_left contrasts.(age)&(a-b).scan_associations contrasts.(age)&(a-b).reanalyses
    contrasts.(age)&(a-b).robustness contrasts.(age)&(a-b).regional contrasts.(age)&(a-b).regional.n_regions
    contrasts.(age)&(a-b).regional.n_significant contrasts.(age)&(a-b).regional.is_robust contrasts.(age)&(a-b).regional.is_slope
    contrasts.(age)&(a-b).regional.in_percent contrasts.(age)&(a-b).regional.median_bound contrasts.(age)&(a-b).regional.widest_bound
    contrasts.(age)&(a-b).regional.widest_region contrasts.(age)&(a-b).regional.median_detectable contrasts.(age)&(a-b).regional.measure
    contrasts.(age)&(a-b).regional.strongest contrasts.(age)&(a-b).error_dof contrasts.(age)&(a-b).negative_means
    contrasts.(age)&(a-b).components contrasts.site:a-b contrasts.site:a-b.label contrasts.site:a-b.stat
    contrasts.site:a-b.dof contrasts.site:a-b.tail contrasts.site:a-b.positive_means contrasts.site:a-b.inference
    contrasts.site:a-b.n_significant contrasts.site:a-b.n_positive contrasts.site:a-b.n_negative contrasts.site:a-b.n_clusters
    contrasts.site:a-b.z_range contrasts.site:a-b.n_significant_analytic contrasts.site:a-b.n_significant_fdr
    contrasts.site:a-b.analytic_threshold_z contrasts.site:a-b.n_permutations contrasts.site:a-b.exhaustive
    contrasts.site:a-b.permutation_scheme contrasts.site:a-b.permutation_threshold contrasts.site:a-b.permutation_threshold_z
    contrasts.site:a-b.analytic_false_positive_rate contrasts.site:a-b.analytic_false_positive_interval
    contrasts.site:a-b.analytic_is_inflated contrasts.site:a-b.least_p contrasts.site:a-b.estimate contrasts.site:a-b.spread
    contrasts.site:a-b.spread.variable contrasts.site:a-b.spread.ratio contrasts.site:a-b.spread.higher
    contrasts.site:a-b.spread.lower contrasts.site:a-b.spread.differs contrasts.site:a-b.cautions contrasts.site:a-b.smoothness
    contrasts.site:a-b.smoothness.dlh contrasts.site:a-b.smoothness.fwhm_voxels contrasts.site:a-b.smoothness.fwhm_mm
    contrasts.site:a-b.smoothness.source contrasts.site:a-b.effective_subjects contrasts.site:a-b.variation_left
    contrasts.site:a-b.scan_associations contrasts.site:a-b.reanalyses contrasts.site:a-b.robustness contrasts.site:a-b.regional
    contrasts.site:a-b.regional.n_regions contrasts.site:a-b.regional.n_significant contrasts.site:a-b.regional.is_robust
    contrasts.site:a-b.regional.is_slope contrasts.site:a-b.regional.in_percent contrasts.site:a-b.regional.median_bound
    contrasts.site:a-b.regional.widest_bound contrasts.site:a-b.regional.widest_region contrasts.site:a-b.regional.median_detectable
    contrasts.site:a-b.regional.measure contrasts.site:a-b.regional.strongest contrasts.site:a-b.error_dof
    contrasts.site:a-b.negative_means contrasts.site:a-b.components contrasts.age contrasts.age.label
    contrasts.age.stat contrasts.age.dof contrasts.age.tail contrasts.age.positive_means contrasts.age.inference
    contrasts.age.n_significant contrasts.age.n_positive contrasts.age.n_negative contrasts.age.n_clusters
    contrasts.age.z_range contrasts.age.n_significant_analytic contrasts.age.n_significant_fdr contrasts.age.analytic_threshold_z
    contrasts.age.n_permutations contrasts.age.exhaustive contrasts.age.permutation_scheme contrasts.age.permutation_threshold
    contrasts.age.permutation_threshold_z contrasts.age.analytic_false_positive_rate contrasts.age.analytic_false_positive_interval
    contrasts.age.analytic_is_inflated contrasts.age.least_p contrasts.age.estimate contrasts.age.spread
    contrasts.age.spread.variable contrasts.age.spread.ratio contrasts.age.spread.higher contrasts.age.spread.lower
    contrasts.age.spread.differs contrasts.age.cautions contrasts.age.smoothness contrasts.age.smoothness.dlh
    contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm contrasts.age.smoothness.source
    contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations contrasts.age.reanalyses
    contrasts.age.robustness contrasts.age.regional contrasts.age.regional.n_regions contrasts.age.regional.n_significant
    contrasts.age.regional.is_robust contrasts.age.regional.is_slope contrasts.age.regional.in_percent
    contrasts.age.regional.median_bound contrasts.age.regional.widest_bound contrasts.age.regional.widest_region
    contrasts.age.regional.median_detectable contrasts.age.regional.measure contrasts.age.regional.strongest
    contrasts.age.error_dof contrasts.age.negative_means contrasts.age.components formula n_subjects n_images
    n_units excluded failed flagged confounds confounds.associations confounds.associations.first confounds.associations.second
    confounds.associations.measure confounds.associations.value confounds.variance_inflation confounds.variance_inflation.age
    confounds.variance_inflation.site warnings n_serious_warnings notes area_mm2 volume_mm3 n_lesioned
    roles roles.site roles.site.column roles.site.chosen_by roles.age roles.age.column roles.age.chosen_by
    roles.sex roles.sex.column roles.sex.chosen_by roles.head_size roles.head_size.column roles.head_size.chosen_by
    roles.time roles.time.column roles.time.chosen_by diagnostics diagnostics.code diagnostics.severity
    diagnostics.contrast diagnostics.rows diagnostics.text groups groups.site groups.site.a groups.site.b
    groups.site.c derived_variables
- of:
  - missing/contrast-age_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:side 13:region_distance_mm 14:effect 15:standardised_effect 16:standardised_as
    17:influential 18:least_n_images
- of:
  - enhance/clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:side 13:region_distance_mm
- of:
  - enhance/provenance.json
  words: format_version analysis analysis.command analysis.formula analysis.contrasts analysis.model analysis.blocks
    analysis.fwhm analysis.min_coverage analysis.method analysis.thresholds analysis.connectivity analysis.tail
    analysis.alpha analysis.fwe analysis.permutations analysis.seed analysis.resampling analysis.unit
    analysis.cluster_p analysis.correct_contrasts analysis.id_column analysis.image_column analysis.sheet
    analysis.design analysis.con analysis.fts analysis.grp analysis.mask_threshold analysis.space analysis.atlas
    analysis.mesh analysis.estimate analysis.subset analysis.exclude analysis.regions analysis.missing
    analysis.roles analysis.reference analysis.path analysis.mask analysis.stat analysis.dof analysis.dlh
    analysis.residuals analysis.volume inputs files sha256
- of:
  - enhance/regions.tsv
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested
- of:
  - enhance/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.map
    contrasts.map.label contrasts.map.stat contrasts.map.dof contrasts.map.tail contrasts.map.positive_means
    contrasts.map.inference contrasts.map.n_significant contrasts.map.n_positive contrasts.map.n_negative
    contrasts.map.n_clusters contrasts.map.z_range contrasts.map.n_significant_analytic contrasts.map.n_significant_fdr
    contrasts.map.analytic_threshold_z contrasts.map.n_permutations contrasts.map.exhaustive contrasts.map.permutation_scheme
    contrasts.map.permutation_threshold contrasts.map.permutation_threshold_z contrasts.map.analytic_false_positive_rate
    contrasts.map.analytic_false_positive_interval contrasts.map.analytic_is_inflated contrasts.map.least_p
    contrasts.map.estimate contrasts.map.spread contrasts.map.cautions contrasts.map.smoothness contrasts.map.effective_subjects
    contrasts.map.variation_left contrasts.map.scan_associations contrasts.map.reanalyses contrasts.map.robustness
    contrasts.map.regional contrasts.map.error_dof contrasts.map.negative_means contrasts.map.components
    formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations confounds.variance_inflation
    warnings n_serious_warnings notes area_mm2 volume_mm3 n_lesioned roles diagnostics diagnostics.code
    diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text groups derived_variables
- of:
  - patients/patients.tsv
  words: 0:participant_id 1:n_tested 2:n_significant 3:n_negative 4:n_positive 5:n_clusters 6:p_corrected
    7:n_significant_regions 8:n_warnings
- of:
  - patients/regions_p.tsv
  - patients/regions_w.tsv
  words: 0:participant_id 1:Rolandic_Oper_L 2:Insula_L 3:Hippocampus_L 4:Lingual_L 5:Caudate_L 6:Putamen_L
    7:Pallidum_L 8:Heschl_L 9:Temporal_Sup_L 10:Thal_LP_L 11:Thal_VA_L 12:Thal_VL_L 13:Thal_VPL_L 14:Thal_IL_L
    15:Thal_MDl_L 16:Thal_LGN_L 17:Thal_MGN_L 18:Thal_PuI_L 19:Thal_PuM_L 20:Thal_PuA_L 21:Thal_PuL_L
    22:SN_pr_L
- of:
  - patients/sample.tsv
  words: 0:variable 1:level 2:visit 3:statistic 4:group=controls 5:group=patients 6:all
- of:
  - patients/sub-23_clusters.tsv
  - patients/sub-24_clusters.tsv
  words: 0:cluster 1:x 2:y 3:z 4:sign 5:size_voxels 6:size_mm3 7:peak_w 8:peak_z 9:p_corrected 10:region
    11:side 12:region_distance_mm
- of:
  - patients/sub-23_regions.tsv
  - patients/sub-24_regions.tsv
  words: 0:region 1:value 2:units 3:expected 4:w 5:centile 6:p_corrected 7:significant
- of:
  - patients/summary.json
  words: format_version version reference formula settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.cluster_p settings.members settings.alpha settings.fwhm_mm controls n_controls
    controls_needed least_p model subjects subjects.sub-23 subjects.sub-23.n_tested subjects.sub-23.n_significant
    subjects.sub-23.n_negative subjects.sub-23.n_positive subjects.sub-23.n_clusters subjects.sub-23.p_corrected
    subjects.sub-23.n_significant_regions subjects.sub-23.n_warnings subjects.sub-23.finding subjects.sub-24
    subjects.sub-24.n_tested subjects.sub-24.n_significant subjects.sub-24.n_negative subjects.sub-24.n_positive
    subjects.sub-24.n_clusters subjects.sub-24.p_corrected subjects.sub-24.n_significant_regions subjects.sub-24.n_warnings
    subjects.sub-24.finding excluded roles roles.site roles.site.column roles.site.chosen_by roles.age
    roles.age.column roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size
    roles.head_size.column roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by
    notes warnings diagnostics diagnostics.code diagnostics.severity diagnostics.contrast diagnostics.rows
    diagnostics.text placement placement.template placement.in_mni placement.mesh name
- of:
  - table/provenance.json
  words: format_version analysis analysis.command analysis.formula analysis.contrasts analysis.model analysis.blocks
    analysis.fwhm analysis.min_coverage analysis.method analysis.thresholds analysis.connectivity analysis.tail
    analysis.alpha analysis.fwe analysis.permutations analysis.seed analysis.resampling analysis.unit
    analysis.cluster_p analysis.correct_contrasts analysis.id_column analysis.image_column analysis.sheet
    analysis.design analysis.con analysis.fts analysis.grp analysis.mask_threshold analysis.space analysis.atlas
    analysis.mesh analysis.estimate analysis.subset analysis.exclude analysis.regions analysis.missing
    analysis.roles analysis.reference analysis.images analysis.table analysis.data inputs files sha256
- of:
  - table/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness contrasts contrasts.age contrasts.age.label contrasts.age.stat contrasts.age.dof contrasts.age.tail
    contrasts.age.positive_means contrasts.age.inference contrasts.age.n_significant contrasts.age.n_positive
    contrasts.age.n_negative contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic
    contrasts.age.n_significant_fdr contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive
    contrasts.age.permutation_scheme contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z
    contrasts.age.analytic_false_positive_rate contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated
    contrasts.age.least_p contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.scan_associations.variable contrasts.age.scan_associations.correlation contrasts.age.scan_associations.p
    contrasts.age.scan_associations.goes_with contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional
    contrasts.age.regional.n_regions contrasts.age.regional.n_significant contrasts.age.regional.is_robust
    contrasts.age.regional.is_slope contrasts.age.regional.in_percent contrasts.age.regional.median_bound
    contrasts.age.regional.widest_bound contrasts.age.regional.widest_region contrasts.age.regional.median_detectable
    contrasts.age.regional.measure contrasts.age.regional.strongest contrasts.age.error_dof contrasts.age.negative_means
    contrasts.age.components formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations
    confounds.variance_inflation confounds.variance_inflation.age warnings n_serious_warnings notes area_mm2
    volume_mm3 n_lesioned roles roles.site roles.site.column roles.site.chosen_by roles.age roles.age.column
    roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size roles.head_size.column
    roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by diagnostics diagnostics.code
    diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text groups derived_variables
surface_files:
- of:
  - glm/contrast-age_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_vertices 5:area_mm2 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:hemisphere 13:vertex 14:effect 15:standardised_effect 16:standardised_as 17:influential
- of:
  - glm/contrast-age_desc-clusters_dseg.tsv
  - enhance/desc-clusters_dseg.tsv
  words: 0:index 1:name
- of:
  - glm/contrast-age_figure.png
  - glm/contrast-age_hemi-L_desc-clusters_dseg.label.gii
  - glm/contrast-age_hemi-L_stat-effect_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-enhanced_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-fdr_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-fweAnalytic_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-fwePerm_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-standardError_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-standardisedEffect_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-t_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-z_desc-enhanced_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-z_desc-significant_statmap.func.gii
  - glm/contrast-age_hemi-L_stat-z_statmap.func.gii
  - glm/contrast-age_hemi-R_desc-clusters_dseg.label.gii
  - glm/contrast-age_hemi-R_stat-effect_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-enhanced_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-fdr_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-fweAnalytic_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-fwePerm_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-standardError_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-standardisedEffect_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-t_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-z_desc-enhanced_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-z_desc-significant_statmap.func.gii
  - glm/contrast-age_hemi-R_stat-z_statmap.func.gii
  - glm/hemi-L_desc-analysis_mask.func.gii
  - glm/hemi-L_desc-analysis_mesh.surf.gii
  - glm/hemi-R_desc-analysis_mask.func.gii
  - glm/hemi-R_desc-analysis_mesh.surf.gii
  - glm/report.html
  - enhance/figure.png
  - enhance/hemi-L_desc-analysis_mask.func.gii
  - enhance/hemi-L_desc-analysis_mesh.surf.gii
  - enhance/hemi-L_desc-clusters_dseg.label.gii
  - enhance/hemi-L_stat-neglog10p_desc-enhanced_statmap.func.gii
  - enhance/hemi-L_stat-neglog10p_desc-fdr_statmap.func.gii
  - enhance/hemi-L_stat-neglog10p_desc-fweAnalytic_statmap.func.gii
  - enhance/hemi-L_stat-z_desc-enhanced_statmap.func.gii
  - enhance/hemi-L_stat-z_desc-significant_statmap.func.gii
  - enhance/hemi-L_stat-z_statmap.func.gii
  - enhance/hemi-R_desc-analysis_mask.func.gii
  - enhance/hemi-R_desc-analysis_mesh.surf.gii
  - enhance/hemi-R_desc-clusters_dseg.label.gii
  - enhance/hemi-R_stat-neglog10p_desc-enhanced_statmap.func.gii
  - enhance/hemi-R_stat-neglog10p_desc-fdr_statmap.func.gii
  - enhance/hemi-R_stat-neglog10p_desc-fweAnalytic_statmap.func.gii
  - enhance/hemi-R_stat-z_desc-enhanced_statmap.func.gii
  - enhance/hemi-R_stat-z_desc-significant_statmap.func.gii
  - enhance/hemi-R_stat-z_statmap.func.gii
  - enhance/report.html
  words: ''
- of:
  - glm/contrast-age_hemi-L_desc-clusters_dseg.json
  - glm/contrast-age_hemi-R_desc-clusters_dseg.json
  - enhance/hemi-L_desc-clusters_dseg.json
  - enhance/hemi-R_desc-clusters_dseg.json
  words: Description
- of:
  - glm/contrast-age_hemi-L_stat-effect_statmap.json
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-enhanced_statmap.json
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-fdr_statmap.json
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-fweAnalytic_statmap.json
  - glm/contrast-age_hemi-L_stat-standardError_statmap.json
  - glm/contrast-age_hemi-L_stat-standardisedEffect_statmap.json
  - glm/contrast-age_hemi-L_stat-t_statmap.json
  - glm/contrast-age_hemi-L_stat-z_desc-enhanced_statmap.json
  - glm/contrast-age_hemi-L_stat-z_statmap.json
  - glm/contrast-age_hemi-R_stat-effect_statmap.json
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-enhanced_statmap.json
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-fdr_statmap.json
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-fweAnalytic_statmap.json
  - glm/contrast-age_hemi-R_stat-standardError_statmap.json
  - glm/contrast-age_hemi-R_stat-standardisedEffect_statmap.json
  - glm/contrast-age_hemi-R_stat-t_statmap.json
  - glm/contrast-age_hemi-R_stat-z_desc-enhanced_statmap.json
  - glm/contrast-age_hemi-R_stat-z_statmap.json
  - enhance/hemi-L_stat-neglog10p_desc-enhanced_statmap.json
  - enhance/hemi-L_stat-neglog10p_desc-fdr_statmap.json
  - enhance/hemi-L_stat-neglog10p_desc-fweAnalytic_statmap.json
  - enhance/hemi-L_stat-z_desc-enhanced_statmap.json
  - enhance/hemi-L_stat-z_desc-significant_statmap.json
  - enhance/hemi-L_stat-z_statmap.json
  - enhance/hemi-R_stat-neglog10p_desc-enhanced_statmap.json
  - enhance/hemi-R_stat-neglog10p_desc-fdr_statmap.json
  - enhance/hemi-R_stat-neglog10p_desc-fweAnalytic_statmap.json
  - enhance/hemi-R_stat-z_desc-enhanced_statmap.json
  - enhance/hemi-R_stat-z_desc-significant_statmap.json
  - enhance/hemi-R_stat-z_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom
- of:
  - glm/contrast-age_hemi-L_stat-neglog10p_desc-fwePerm_statmap.json
  - glm/contrast-age_hemi-L_stat-z_desc-significant_statmap.json
  - glm/contrast-age_hemi-R_stat-neglog10p_desc-fwePerm_statmap.json
  - glm/contrast-age_hemi-R_stat-z_desc-significant_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom Resampling
- of:
  - glm/contrast-age_outcomes.tsv
  words: 0:outcome 1:n 2:effect 3:standard_error 4:ci_low 5:ci_high 6:stat 7:p 8:p_corrected 9:standardised_effect
    10:standardised_error 11:standardised_as 12:effect_percent 13:dof 14:simultaneous_low 15:simultaneous_high
    16:detectable_effect 17:units
- of:
  - glm/contrast-age_peaks.tsv
  - enhance/peaks.tsv
  words: 0:cluster 1:peak 2:x 3:y 4:z 5:peak_stat 6:peak_z 7:p_corrected 8:neg_log10_p 9:region 10:hemisphere
    11:vertex
- of:
  - glm/contrast-age_plots.json
  words: format_version plots plots.cluster plots.region plots.size plots.y_label plots.points plots.points.x
    plots.points.y plots.points.x_label plots.points.series plots.points.fits plots.points.joins plots.points.groups
    plots.points.series_names plots.influential
- of:
  - glm/contrast-age_regions.tsv
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested 11:hemisphere 12:ci_low 13:ci_high 14:stat 15:p
    16:p_corrected 17:effect_percent 18:standardised_effect 19:standardised_as 20:simultaneous_low 21:simultaneous_high
    22:detectable_effect
- of:
  - glm/contrast-age_robustness.tsv
  words: 0:cluster 1:analysis 2:n_images 3:effect 4:share_of_effect
- of:
  - glm/contrast-age_values.tsv
  words: 0:participant_id 1:cluster_1
- of:
  - glm/design.tsv
  words: 0:participant_id 1:intercept 2:age
- of:
  - glm/hemi-L_desc-analysis_mask.json
  - glm/hemi-R_desc-analysis_mask.json
  - enhance/hemi-L_desc-analysis_mask.json
  - enhance/hemi-R_desc-analysis_mask.json
  words: Type Description
- of:
  - glm/images.tsv
  words: 0:participant_id 1:image 2:volume 3:table_row
- of:
  - glm/provenance.json
  words: format_version analysis analysis.command analysis.formula analysis.contrasts analysis.model analysis.blocks
    analysis.fwhm analysis.min_coverage analysis.method analysis.thresholds analysis.connectivity analysis.tail
    analysis.alpha analysis.fwe analysis.permutations analysis.seed analysis.resampling analysis.unit
    analysis.cluster_p analysis.correct_contrasts analysis.id_column analysis.image_column analysis.sheet
    analysis.design analysis.con analysis.fts analysis.grp analysis.mask_threshold analysis.space analysis.atlas
    analysis.mesh analysis.estimate analysis.subset analysis.exclude analysis.regions analysis.missing
    analysis.roles analysis.reference analysis.images analysis.mask analysis.table analysis.data inputs
    files sha256
- of:
  - glm/sample.tsv
  words: 0:variable 1:level 2:visit 3:statistic 4:all
- of:
  - glm/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.age
    contrasts.age.label contrasts.age.stat contrasts.age.dof contrasts.age.tail contrasts.age.positive_means
    contrasts.age.inference contrasts.age.n_significant contrasts.age.n_positive contrasts.age.n_negative
    contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic contrasts.age.n_significant_fdr
    contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive contrasts.age.permutation_scheme
    contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z contrasts.age.analytic_false_positive_rate
    contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated contrasts.age.least_p
    contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.smoothness.dlh contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm
    contrasts.age.smoothness.source contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.scan_associations.variable contrasts.age.scan_associations.correlation contrasts.age.scan_associations.p
    contrasts.age.scan_associations.goes_with contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional
    contrasts.age.regional.n_regions contrasts.age.regional.n_significant contrasts.age.regional.is_robust
    contrasts.age.regional.is_slope contrasts.age.regional.in_percent contrasts.age.regional.median_bound
    contrasts.age.regional.widest_bound contrasts.age.regional.widest_region contrasts.age.regional.median_detectable
    contrasts.age.regional.measure contrasts.age.regional.strongest contrasts.age.error_dof contrasts.age.negative_means
    contrasts.age.components formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations
    confounds.variance_inflation confounds.variance_inflation.age warnings n_serious_warnings notes area_mm2
    volume_mm3 n_lesioned roles roles.site roles.site.column roles.site.chosen_by roles.age roles.age.column
    roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size roles.head_size.column
    roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by diagnostics diagnostics.code
    diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text groups derived_variables
- of:
  - glm/unlikeness.tsv
  words: 0:participant_id 1:unlikeness
- of:
  - enhance/clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_vertices 5:area_mm2 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:hemisphere 13:vertex
- of:
  - enhance/provenance.json
  words: format_version analysis analysis.command analysis.formula analysis.contrasts analysis.model analysis.blocks
    analysis.fwhm analysis.min_coverage analysis.method analysis.thresholds analysis.connectivity analysis.tail
    analysis.alpha analysis.fwe analysis.permutations analysis.seed analysis.resampling analysis.unit
    analysis.cluster_p analysis.correct_contrasts analysis.id_column analysis.image_column analysis.sheet
    analysis.design analysis.con analysis.fts analysis.grp analysis.mask_threshold analysis.space analysis.atlas
    analysis.mesh analysis.estimate analysis.subset analysis.exclude analysis.regions analysis.missing
    analysis.roles analysis.reference analysis.path analysis.mask analysis.stat analysis.dof analysis.dlh
    analysis.residuals analysis.volume analysis.other inputs files sha256
- of:
  - enhance/regions.tsv
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested 11:hemisphere
- of:
  - enhance/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.estimate settings.subset settings.exclude
    settings.regions settings.search_mask settings.missing settings.lesions_ignored settings.is_table
    settings.mask_given settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels
    smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.map
    contrasts.map.label contrasts.map.stat contrasts.map.dof contrasts.map.tail contrasts.map.positive_means
    contrasts.map.inference contrasts.map.n_significant contrasts.map.n_positive contrasts.map.n_negative
    contrasts.map.n_clusters contrasts.map.z_range contrasts.map.n_significant_analytic contrasts.map.n_significant_fdr
    contrasts.map.analytic_threshold_z contrasts.map.n_permutations contrasts.map.exhaustive contrasts.map.permutation_scheme
    contrasts.map.permutation_threshold contrasts.map.permutation_threshold_z contrasts.map.analytic_false_positive_rate
    contrasts.map.analytic_false_positive_interval contrasts.map.analytic_is_inflated contrasts.map.least_p
    contrasts.map.estimate contrasts.map.spread contrasts.map.cautions contrasts.map.smoothness contrasts.map.effective_subjects
    contrasts.map.variation_left contrasts.map.scan_associations contrasts.map.reanalyses contrasts.map.robustness
    contrasts.map.regional contrasts.map.error_dof contrasts.map.negative_means contrasts.map.components
    formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations confounds.variance_inflation
    warnings n_serious_warnings notes area_mm2 volume_mm3 n_lesioned roles diagnostics groups derived_variables
subject_files:
- of:
  - first/.bidsignore
  - first/README
  - first/sub-01/anat/sub-01_desc-brain_mask.nii.gz
  - first/sub-01/anat/sub-01_from-MNI152NLin2009aSym_to-T1w_mode-image_xfm.nii.gz
  - first/sub-01/anat/sub-01_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.nii.gz
  - first/sub-01/anat/sub-01_hemi-L_space-fsaverage_den-10k_thickness.shape.gii
  - first/sub-01/anat/sub-01_hemi-R_space-fsaverage_den-10k_thickness.shape.gii
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_desc-corrected_T1w.nii.gz
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_desc-log_jacobian.nii.gz
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_desc-preproc_T1w.nii.gz
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_label-GM_desc-modulated_probseg.nii.gz
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_label-WM_desc-modulated_probseg.nii.gz
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_label-lesion_mask.nii.gz
  - first/sub-01.html
  - all/.bidsignore
  - all/README
  - all/sub-02/ses-1/anat/sub-02_ses-1_desc-brain_mask.nii.gz
  - all/sub-02/ses-1/anat/sub-02_ses-1_from-MNI152NLin2009aSym_to-T1w_mode-image_xfm.nii.gz
  - all/sub-02/ses-1/anat/sub-02_ses-1_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.nii.gz
  - all/sub-02/ses-1/anat/sub-02_ses-1_space-MNI152NLin2009aSym_res-7p5_desc-preproc_T1w.nii.gz
  - all/sub-02/ses-1/anat/sub-02_ses-1_space-MNI152NLin2009aSym_res-7p5_label-GM_desc-modulated_probseg.nii.gz
  - all/sub-02/ses-2/anat/sub-02_ses-2_desc-brain_mask.nii.gz
  - all/sub-02/ses-2/anat/sub-02_ses-2_from-MNI152NLin2009aSym_to-T1w_mode-image_xfm.nii.gz
  - all/sub-02/ses-2/anat/sub-02_ses-2_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.nii.gz
  - all/sub-02/ses-2/anat/sub-02_ses-2_space-MNI152NLin2009aSym_res-7p5_desc-preproc_T1w.nii.gz
  - all/sub-02/ses-2/anat/sub-02_ses-2_space-MNI152NLin2009aSym_res-7p5_label-GM_desc-modulated_probseg.nii.gz
  - all/sub-02.html
  - all/sub-02_ses-1.html
  - all/sub-02_ses-2.html
  words: ''
- of:
  - first/dataset_description.json
  - all/dataset_description.json
  words: Name BIDSVersion DatasetType GeneratedBy GeneratedBy.Name GeneratedBy.Version DatasetLinks DatasetLinks.raw
- of:
  - first/region_thickness.json
  words: session_id session_id.Description bankssts_L bankssts_L.Description bankssts_L.Units bankssts_L.Atlas
    caudalanteriorcingulate_L caudalanteriorcingulate_L.Description caudalanteriorcingulate_L.Units caudalanteriorcingulate_L.Atlas
    caudalmiddlefrontal_L caudalmiddlefrontal_L.Description caudalmiddlefrontal_L.Units caudalmiddlefrontal_L.Atlas
    cuneus_L cuneus_L.Description cuneus_L.Units cuneus_L.Atlas entorhinal_L entorhinal_L.Description
    entorhinal_L.Units entorhinal_L.Atlas fusiform_L fusiform_L.Description fusiform_L.Units fusiform_L.Atlas
    inferiorparietal_L inferiorparietal_L.Description inferiorparietal_L.Units inferiorparietal_L.Atlas
    inferiortemporal_L inferiortemporal_L.Description inferiortemporal_L.Units inferiortemporal_L.Atlas
    isthmuscingulate_L isthmuscingulate_L.Description isthmuscingulate_L.Units isthmuscingulate_L.Atlas
    lateraloccipital_L lateraloccipital_L.Description lateraloccipital_L.Units lateraloccipital_L.Atlas
    lateralorbitofrontal_L lateralorbitofrontal_L.Description lateralorbitofrontal_L.Units lateralorbitofrontal_L.Atlas
    lingual_L lingual_L.Description lingual_L.Units lingual_L.Atlas medialorbitofrontal_L medialorbitofrontal_L.Description
    medialorbitofrontal_L.Units medialorbitofrontal_L.Atlas middletemporal_L middletemporal_L.Description
    middletemporal_L.Units middletemporal_L.Atlas parahippocampal_L parahippocampal_L.Description parahippocampal_L.Units
    parahippocampal_L.Atlas paracentral_L paracentral_L.Description paracentral_L.Units paracentral_L.Atlas
    parsopercularis_L parsopercularis_L.Description parsopercularis_L.Units parsopercularis_L.Atlas parsorbitalis_L
    parsorbitalis_L.Description parsorbitalis_L.Units parsorbitalis_L.Atlas parstriangularis_L parstriangularis_L.Description
    parstriangularis_L.Units parstriangularis_L.Atlas pericalcarine_L pericalcarine_L.Description pericalcarine_L.Units
    pericalcarine_L.Atlas postcentral_L postcentral_L.Description postcentral_L.Units postcentral_L.Atlas
    posteriorcingulate_L posteriorcingulate_L.Description posteriorcingulate_L.Units posteriorcingulate_L.Atlas
    precentral_L precentral_L.Description precentral_L.Units precentral_L.Atlas precuneus_L precuneus_L.Description
    precuneus_L.Units precuneus_L.Atlas rostralanteriorcingulate_L rostralanteriorcingulate_L.Description
    rostralanteriorcingulate_L.Units rostralanteriorcingulate_L.Atlas rostralmiddlefrontal_L rostralmiddlefrontal_L.Description
    rostralmiddlefrontal_L.Units rostralmiddlefrontal_L.Atlas superiorfrontal_L superiorfrontal_L.Description
    superiorfrontal_L.Units superiorfrontal_L.Atlas superiorparietal_L superiorparietal_L.Description
    superiorparietal_L.Units superiorparietal_L.Atlas superiortemporal_L superiortemporal_L.Description
    superiortemporal_L.Units superiortemporal_L.Atlas supramarginal_L supramarginal_L.Description supramarginal_L.Units
    supramarginal_L.Atlas frontalpole_L frontalpole_L.Description frontalpole_L.Units frontalpole_L.Atlas
    temporalpole_L temporalpole_L.Description temporalpole_L.Units temporalpole_L.Atlas transversetemporal_L
    transversetemporal_L.Description transversetemporal_L.Units transversetemporal_L.Atlas insula_L insula_L.Description
    insula_L.Units insula_L.Atlas bankssts_R bankssts_R.Description bankssts_R.Units bankssts_R.Atlas
    caudalanteriorcingulate_R caudalanteriorcingulate_R.Description caudalanteriorcingulate_R.Units caudalanteriorcingulate_R.Atlas
    caudalmiddlefrontal_R caudalmiddlefrontal_R.Description caudalmiddlefrontal_R.Units caudalmiddlefrontal_R.Atlas
    cuneus_R cuneus_R.Description cuneus_R.Units cuneus_R.Atlas entorhinal_R entorhinal_R.Description
    entorhinal_R.Units entorhinal_R.Atlas fusiform_R fusiform_R.Description fusiform_R.Units fusiform_R.Atlas
    inferiorparietal_R inferiorparietal_R.Description inferiorparietal_R.Units inferiorparietal_R.Atlas
    inferiortemporal_R inferiortemporal_R.Description inferiortemporal_R.Units inferiortemporal_R.Atlas
    isthmuscingulate_R isthmuscingulate_R.Description isthmuscingulate_R.Units isthmuscingulate_R.Atlas
    lateraloccipital_R lateraloccipital_R.Description lateraloccipital_R.Units lateraloccipital_R.Atlas
    lateralorbitofrontal_R lateralorbitofrontal_R.Description lateralorbitofrontal_R.Units lateralorbitofrontal_R.Atlas
    lingual_R lingual_R.Description lingual_R.Units lingual_R.Atlas medialorbitofrontal_R medialorbitofrontal_R.Description
    medialorbitofrontal_R.Units medialorbitofrontal_R.Atlas middletemporal_R middletemporal_R.Description
    middletemporal_R.Units middletemporal_R.Atlas parahippocampal_R parahippocampal_R.Description parahippocampal_R.Units
    parahippocampal_R.Atlas paracentral_R paracentral_R.Description paracentral_R.Units paracentral_R.Atlas
    parsopercularis_R parsopercularis_R.Description parsopercularis_R.Units parsopercularis_R.Atlas parsorbitalis_R
    parsorbitalis_R.Description parsorbitalis_R.Units parsorbitalis_R.Atlas parstriangularis_R parstriangularis_R.Description
    parstriangularis_R.Units parstriangularis_R.Atlas pericalcarine_R pericalcarine_R.Description pericalcarine_R.Units
    pericalcarine_R.Atlas postcentral_R postcentral_R.Description postcentral_R.Units postcentral_R.Atlas
    posteriorcingulate_R posteriorcingulate_R.Description posteriorcingulate_R.Units posteriorcingulate_R.Atlas
    precentral_R precentral_R.Description precentral_R.Units precentral_R.Atlas precuneus_R precuneus_R.Description
    precuneus_R.Units precuneus_R.Atlas rostralanteriorcingulate_R rostralanteriorcingulate_R.Description
    rostralanteriorcingulate_R.Units rostralanteriorcingulate_R.Atlas rostralmiddlefrontal_R rostralmiddlefrontal_R.Description
    rostralmiddlefrontal_R.Units rostralmiddlefrontal_R.Atlas superiorfrontal_R superiorfrontal_R.Description
    superiorfrontal_R.Units superiorfrontal_R.Atlas superiorparietal_R superiorparietal_R.Description
    superiorparietal_R.Units superiorparietal_R.Atlas superiortemporal_R superiortemporal_R.Description
    superiortemporal_R.Units superiortemporal_R.Atlas supramarginal_R supramarginal_R.Description supramarginal_R.Units
    supramarginal_R.Atlas frontalpole_R frontalpole_R.Description frontalpole_R.Units frontalpole_R.Atlas
    temporalpole_R temporalpole_R.Description temporalpole_R.Units temporalpole_R.Atlas transversetemporal_R
    transversetemporal_R.Description transversetemporal_R.Units transversetemporal_R.Atlas insula_R insula_R.Description
    insula_R.Units insula_R.Atlas mean_L mean_L.Description mean_L.Units mean_L.Atlas mean_R mean_R.Description
    mean_R.Units mean_R.Atlas Checksums Checksums.Description Checksums.SHA256 Checksum
- of:
  - first/region_thickness.tsv
  words: 0:participant_id 1:session_id 2:bankssts_L 3:caudalanteriorcingulate_L 4:caudalmiddlefrontal_L
    5:cuneus_L 6:entorhinal_L 7:fusiform_L 8:inferiorparietal_L 9:inferiortemporal_L 10:isthmuscingulate_L
    11:lateraloccipital_L 12:lateralorbitofrontal_L 13:lingual_L 14:medialorbitofrontal_L 15:middletemporal_L
    16:parahippocampal_L 17:paracentral_L 18:parsopercularis_L 19:parsorbitalis_L 20:parstriangularis_L
    21:pericalcarine_L 22:postcentral_L 23:posteriorcingulate_L 24:precentral_L 25:precuneus_L 26:rostralanteriorcingulate_L
    27:rostralmiddlefrontal_L 28:superiorfrontal_L 29:superiorparietal_L 30:superiortemporal_L 31:supramarginal_L
    32:frontalpole_L 33:temporalpole_L 34:transversetemporal_L 35:insula_L 36:bankssts_R 37:caudalanteriorcingulate_R
    38:caudalmiddlefrontal_R 39:cuneus_R 40:entorhinal_R 41:fusiform_R 42:inferiorparietal_R 43:inferiortemporal_R
    44:isthmuscingulate_R 45:lateraloccipital_R 46:lateralorbitofrontal_R 47:lingual_R 48:medialorbitofrontal_R
    49:middletemporal_R 50:parahippocampal_R 51:paracentral_R 52:parsopercularis_R 53:parsorbitalis_R
    54:parstriangularis_R 55:pericalcarine_R 56:postcentral_R 57:posteriorcingulate_R 58:precentral_R
    59:precuneus_R 60:rostralanteriorcingulate_R 61:rostralmiddlefrontal_R 62:superiorfrontal_R 63:superiorparietal_R
    64:superiortemporal_R 65:supramarginal_R 66:frontalpole_R 67:temporalpole_R 68:transversetemporal_R
    69:insula_R 70:mean_L 71:mean_R
- of:
  - first/region_volumes.json
  - all/region_volumes.json
  words: session_id session_id.Description Precentral_L Precentral_L.LongName Precentral_L.Description
    Precentral_L.Units Precentral_L.Atlas Precentral_R Precentral_R.LongName Precentral_R.Description
    Precentral_R.Units Precentral_R.Atlas Frontal_Sup_2_L Frontal_Sup_2_L.LongName Frontal_Sup_2_L.Description
    Frontal_Sup_2_L.Units Frontal_Sup_2_L.Atlas Frontal_Sup_2_R Frontal_Sup_2_R.LongName Frontal_Sup_2_R.Description
    Frontal_Sup_2_R.Units Frontal_Sup_2_R.Atlas Frontal_Mid_2_L Frontal_Mid_2_L.LongName Frontal_Mid_2_L.Description
    Frontal_Mid_2_L.Units Frontal_Mid_2_L.Atlas Frontal_Mid_2_R Frontal_Mid_2_R.LongName Frontal_Mid_2_R.Description
    Frontal_Mid_2_R.Units Frontal_Mid_2_R.Atlas Frontal_Inf_Oper_L Frontal_Inf_Oper_L.LongName Frontal_Inf_Oper_L.Description
    Frontal_Inf_Oper_L.Units Frontal_Inf_Oper_L.Atlas Frontal_Inf_Oper_R Frontal_Inf_Oper_R.LongName Frontal_Inf_Oper_R.Description
    Frontal_Inf_Oper_R.Units Frontal_Inf_Oper_R.Atlas Frontal_Inf_Tri_L Frontal_Inf_Tri_L.LongName Frontal_Inf_Tri_L.Description
    Frontal_Inf_Tri_L.Units Frontal_Inf_Tri_L.Atlas Frontal_Inf_Tri_R Frontal_Inf_Tri_R.LongName Frontal_Inf_Tri_R.Description
    Frontal_Inf_Tri_R.Units Frontal_Inf_Tri_R.Atlas Frontal_Inf_Orb_2_L Frontal_Inf_Orb_2_L.LongName Frontal_Inf_Orb_2_L.Description
    Frontal_Inf_Orb_2_L.Units Frontal_Inf_Orb_2_L.Atlas Frontal_Inf_Orb_2_R Frontal_Inf_Orb_2_R.LongName
    Frontal_Inf_Orb_2_R.Description Frontal_Inf_Orb_2_R.Units Frontal_Inf_Orb_2_R.Atlas Rolandic_Oper_L
    Rolandic_Oper_L.LongName Rolandic_Oper_L.Description Rolandic_Oper_L.Units Rolandic_Oper_L.Atlas Rolandic_Oper_R
    Rolandic_Oper_R.LongName Rolandic_Oper_R.Description Rolandic_Oper_R.Units Rolandic_Oper_R.Atlas Supp_Motor_Area_L
    Supp_Motor_Area_L.LongName Supp_Motor_Area_L.Description Supp_Motor_Area_L.Units Supp_Motor_Area_L.Atlas
    Supp_Motor_Area_R Supp_Motor_Area_R.LongName Supp_Motor_Area_R.Description Supp_Motor_Area_R.Units
    Supp_Motor_Area_R.Atlas Olfactory_L Olfactory_L.LongName Olfactory_L.Description Olfactory_L.Units
    Olfactory_L.Atlas Olfactory_R Olfactory_R.LongName Olfactory_R.Description Olfactory_R.Units Olfactory_R.Atlas
    Frontal_Sup_Medial_L Frontal_Sup_Medial_L.LongName Frontal_Sup_Medial_L.Description Frontal_Sup_Medial_L.Units
    Frontal_Sup_Medial_L.Atlas Frontal_Sup_Medial_R Frontal_Sup_Medial_R.LongName Frontal_Sup_Medial_R.Description
    Frontal_Sup_Medial_R.Units Frontal_Sup_Medial_R.Atlas Frontal_Med_Orb_L Frontal_Med_Orb_L.LongName
    Frontal_Med_Orb_L.Description Frontal_Med_Orb_L.Units Frontal_Med_Orb_L.Atlas Frontal_Med_Orb_R Frontal_Med_Orb_R.LongName
    Frontal_Med_Orb_R.Description Frontal_Med_Orb_R.Units Frontal_Med_Orb_R.Atlas Rectus_L Rectus_L.LongName
    Rectus_L.Description Rectus_L.Units Rectus_L.Atlas Rectus_R Rectus_R.LongName Rectus_R.Description
    Rectus_R.Units Rectus_R.Atlas OFCmed_L OFCmed_L.LongName OFCmed_L.Description OFCmed_L.Units OFCmed_L.Atlas
    OFCmed_R OFCmed_R.LongName OFCmed_R.Description OFCmed_R.Units OFCmed_R.Atlas OFCant_L OFCant_L.LongName
    OFCant_L.Description OFCant_L.Units OFCant_L.Atlas OFCant_R OFCant_R.LongName OFCant_R.Description
    OFCant_R.Units OFCant_R.Atlas OFCpost_L OFCpost_L.LongName OFCpost_L.Description OFCpost_L.Units OFCpost_L.Atlas
    OFCpost_R OFCpost_R.LongName OFCpost_R.Description OFCpost_R.Units OFCpost_R.Atlas OFClat_L OFClat_L.LongName
    OFClat_L.Description OFClat_L.Units OFClat_L.Atlas OFClat_R OFClat_R.LongName OFClat_R.Description
    OFClat_R.Units OFClat_R.Atlas Insula_L Insula_L.LongName Insula_L.Description Insula_L.Units Insula_L.Atlas
    Insula_R Insula_R.LongName Insula_R.Description Insula_R.Units Insula_R.Atlas Cingulate_Mid_L Cingulate_Mid_L.LongName
    Cingulate_Mid_L.Description Cingulate_Mid_L.Units Cingulate_Mid_L.Atlas Cingulate_Mid_R Cingulate_Mid_R.LongName
    Cingulate_Mid_R.Description Cingulate_Mid_R.Units Cingulate_Mid_R.Atlas Cingulate_Post_L Cingulate_Post_L.LongName
    Cingulate_Post_L.Description Cingulate_Post_L.Units Cingulate_Post_L.Atlas Cingulate_Post_R Cingulate_Post_R.LongName
    Cingulate_Post_R.Description Cingulate_Post_R.Units Cingulate_Post_R.Atlas Hippocampus_L Hippocampus_L.LongName
    Hippocampus_L.Description Hippocampus_L.Units Hippocampus_L.Atlas Hippocampus_R Hippocampus_R.LongName
    Hippocampus_R.Description Hippocampus_R.Units Hippocampus_R.Atlas ParaHippocampal_L ParaHippocampal_L.LongName
    ParaHippocampal_L.Description ParaHippocampal_L.Units ParaHippocampal_L.Atlas ParaHippocampal_R ParaHippocampal_R.LongName
    ParaHippocampal_R.Description ParaHippocampal_R.Units ParaHippocampal_R.Atlas Amygdala_L Amygdala_L.LongName
    Amygdala_L.Description Amygdala_L.Units Amygdala_L.Atlas Amygdala_R Amygdala_R.LongName Amygdala_R.Description
    Amygdala_R.Units Amygdala_R.Atlas Calcarine_L Calcarine_L.LongName Calcarine_L.Description Calcarine_L.Units
    Calcarine_L.Atlas Calcarine_R Calcarine_R.LongName Calcarine_R.Description Calcarine_R.Units Calcarine_R.Atlas
    Cuneus_L Cuneus_L.LongName Cuneus_L.Description Cuneus_L.Units Cuneus_L.Atlas Cuneus_R Cuneus_R.LongName
    Cuneus_R.Description Cuneus_R.Units Cuneus_R.Atlas Lingual_L Lingual_L.LongName Lingual_L.Description
    Lingual_L.Units Lingual_L.Atlas Lingual_R Lingual_R.LongName Lingual_R.Description Lingual_R.Units
    Lingual_R.Atlas Occipital_Sup_L Occipital_Sup_L.LongName Occipital_Sup_L.Description Occipital_Sup_L.Units
    Occipital_Sup_L.Atlas Occipital_Sup_R Occipital_Sup_R.LongName Occipital_Sup_R.Description Occipital_Sup_R.Units
    Occipital_Sup_R.Atlas Occipital_Mid_L Occipital_Mid_L.LongName Occipital_Mid_L.Description Occipital_Mid_L.Units
    Occipital_Mid_L.Atlas Occipital_Mid_R Occipital_Mid_R.LongName Occipital_Mid_R.Description Occipital_Mid_R.Units
    Occipital_Mid_R.Atlas Occipital_Inf_L Occipital_Inf_L.LongName Occipital_Inf_L.Description Occipital_Inf_L.Units
    Occipital_Inf_L.Atlas Occipital_Inf_R Occipital_Inf_R.LongName Occipital_Inf_R.Description Occipital_Inf_R.Units
    Occipital_Inf_R.Atlas Fusiform_L Fusiform_L.LongName Fusiform_L.Description Fusiform_L.Units Fusiform_L.Atlas
    Fusiform_R Fusiform_R.LongName Fusiform_R.Description Fusiform_R.Units Fusiform_R.Atlas Postcentral_L
    Postcentral_L.LongName Postcentral_L.Description Postcentral_L.Units Postcentral_L.Atlas Postcentral_R
    Postcentral_R.LongName Postcentral_R.Description Postcentral_R.Units Postcentral_R.Atlas Parietal_Sup_L
    Parietal_Sup_L.LongName Parietal_Sup_L.Description Parietal_Sup_L.Units Parietal_Sup_L.Atlas Parietal_Sup_R
    Parietal_Sup_R.LongName Parietal_Sup_R.Description Parietal_Sup_R.Units Parietal_Sup_R.Atlas Parietal_Inf_L
    Parietal_Inf_L.LongName Parietal_Inf_L.Description Parietal_Inf_L.Units Parietal_Inf_L.Atlas Parietal_Inf_R
    Parietal_Inf_R.LongName Parietal_Inf_R.Description Parietal_Inf_R.Units Parietal_Inf_R.Atlas SupraMarginal_L
    SupraMarginal_L.LongName SupraMarginal_L.Description SupraMarginal_L.Units SupraMarginal_L.Atlas SupraMarginal_R
    SupraMarginal_R.LongName SupraMarginal_R.Description SupraMarginal_R.Units SupraMarginal_R.Atlas Angular_L
    Angular_L.LongName Angular_L.Description Angular_L.Units Angular_L.Atlas Angular_R Angular_R.LongName
    Angular_R.Description Angular_R.Units Angular_R.Atlas Precuneus_L Precuneus_L.LongName Precuneus_L.Description
    Precuneus_L.Units Precuneus_L.Atlas Precuneus_R Precuneus_R.LongName Precuneus_R.Description Precuneus_R.Units
    Precuneus_R.Atlas Paracentral_Lobule_L Paracentral_Lobule_L.LongName Paracentral_Lobule_L.Description
    Paracentral_Lobule_L.Units Paracentral_Lobule_L.Atlas Paracentral_Lobule_R Paracentral_Lobule_R.LongName
    Paracentral_Lobule_R.Description Paracentral_Lobule_R.Units Paracentral_Lobule_R.Atlas Caudate_L Caudate_L.LongName
    Caudate_L.Description Caudate_L.Units Caudate_L.Atlas Caudate_R Caudate_R.LongName Caudate_R.Description
    Caudate_R.Units Caudate_R.Atlas Putamen_L Putamen_L.LongName Putamen_L.Description Putamen_L.Units
    Putamen_L.Atlas Putamen_R Putamen_R.LongName Putamen_R.Description Putamen_R.Units Putamen_R.Atlas
    Pallidum_L Pallidum_L.LongName Pallidum_L.Description Pallidum_L.Units Pallidum_L.Atlas Pallidum_R
    Pallidum_R.LongName Pallidum_R.Description Pallidum_R.Units Pallidum_R.Atlas Thalamus_L Thalamus_L.LongName
    Thalamus_L.Description Thalamus_L.Units Thalamus_L.Atlas Thalamus_R Thalamus_R.LongName Thalamus_R.Description
    Thalamus_R.Units Thalamus_R.Atlas Heschl_L Heschl_L.LongName Heschl_L.Description Heschl_L.Units Heschl_L.Atlas
    Heschl_R Heschl_R.LongName Heschl_R.Description Heschl_R.Units Heschl_R.Atlas Temporal_Sup_L Temporal_Sup_L.LongName
    Temporal_Sup_L.Description Temporal_Sup_L.Units Temporal_Sup_L.Atlas Temporal_Sup_R Temporal_Sup_R.LongName
    Temporal_Sup_R.Description Temporal_Sup_R.Units Temporal_Sup_R.Atlas Temporal_Pole_Sup_L Temporal_Pole_Sup_L.LongName
    Temporal_Pole_Sup_L.Description Temporal_Pole_Sup_L.Units Temporal_Pole_Sup_L.Atlas Temporal_Pole_Sup_R
    Temporal_Pole_Sup_R.LongName Temporal_Pole_Sup_R.Description Temporal_Pole_Sup_R.Units Temporal_Pole_Sup_R.Atlas
    Temporal_Mid_L Temporal_Mid_L.LongName Temporal_Mid_L.Description Temporal_Mid_L.Units Temporal_Mid_L.Atlas
    Temporal_Mid_R Temporal_Mid_R.LongName Temporal_Mid_R.Description Temporal_Mid_R.Units Temporal_Mid_R.Atlas
    Temporal_Pole_Mid_L Temporal_Pole_Mid_L.LongName Temporal_Pole_Mid_L.Description Temporal_Pole_Mid_L.Units
    Temporal_Pole_Mid_L.Atlas Temporal_Pole_Mid_R Temporal_Pole_Mid_R.LongName Temporal_Pole_Mid_R.Description
    Temporal_Pole_Mid_R.Units Temporal_Pole_Mid_R.Atlas Temporal_Inf_L Temporal_Inf_L.LongName Temporal_Inf_L.Description
    Temporal_Inf_L.Units Temporal_Inf_L.Atlas Temporal_Inf_R Temporal_Inf_R.LongName Temporal_Inf_R.Description
    Temporal_Inf_R.Units Temporal_Inf_R.Atlas Cerebellum_Crus1_L Cerebellum_Crus1_L.LongName Cerebellum_Crus1_L.Description
    Cerebellum_Crus1_L.Units Cerebellum_Crus1_L.Atlas Cerebellum_Crus1_R Cerebellum_Crus1_R.LongName Cerebellum_Crus1_R.Description
    Cerebellum_Crus1_R.Units Cerebellum_Crus1_R.Atlas Cerebellum_Crus2_L Cerebellum_Crus2_L.LongName Cerebellum_Crus2_L.Description
    Cerebellum_Crus2_L.Units Cerebellum_Crus2_L.Atlas Cerebellum_Crus2_R Cerebellum_Crus2_R.LongName Cerebellum_Crus2_R.Description
    Cerebellum_Crus2_R.Units Cerebellum_Crus2_R.Atlas Cerebellum_3_L Cerebellum_3_L.LongName Cerebellum_3_L.Description
    Cerebellum_3_L.Units Cerebellum_3_L.Atlas Cerebellum_3_R Cerebellum_3_R.LongName Cerebellum_3_R.Description
    Cerebellum_3_R.Units Cerebellum_3_R.Atlas Cerebellum_4_5_L Cerebellum_4_5_L.LongName Cerebellum_4_5_L.Description
    Cerebellum_4_5_L.Units Cerebellum_4_5_L.Atlas Cerebellum_4_5_R Cerebellum_4_5_R.LongName Cerebellum_4_5_R.Description
    Cerebellum_4_5_R.Units Cerebellum_4_5_R.Atlas Cerebellum_6_L Cerebellum_6_L.LongName Cerebellum_6_L.Description
    Cerebellum_6_L.Units Cerebellum_6_L.Atlas Cerebellum_6_R Cerebellum_6_R.LongName Cerebellum_6_R.Description
    Cerebellum_6_R.Units Cerebellum_6_R.Atlas Cerebellum_7b_L Cerebellum_7b_L.LongName Cerebellum_7b_L.Description
    Cerebellum_7b_L.Units Cerebellum_7b_L.Atlas Cerebellum_7b_R Cerebellum_7b_R.LongName Cerebellum_7b_R.Description
    Cerebellum_7b_R.Units Cerebellum_7b_R.Atlas Cerebellum_8_L Cerebellum_8_L.LongName Cerebellum_8_L.Description
    Cerebellum_8_L.Units Cerebellum_8_L.Atlas Cerebellum_8_R Cerebellum_8_R.LongName Cerebellum_8_R.Description
    Cerebellum_8_R.Units Cerebellum_8_R.Atlas Cerebellum_9_L Cerebellum_9_L.LongName Cerebellum_9_L.Description
    Cerebellum_9_L.Units Cerebellum_9_L.Atlas Cerebellum_9_R Cerebellum_9_R.LongName Cerebellum_9_R.Description
    Cerebellum_9_R.Units Cerebellum_9_R.Atlas Cerebellum_10_L Cerebellum_10_L.LongName Cerebellum_10_L.Description
    Cerebellum_10_L.Units Cerebellum_10_L.Atlas Cerebellum_10_R Cerebellum_10_R.LongName Cerebellum_10_R.Description
    Cerebellum_10_R.Units Cerebellum_10_R.Atlas Vermis_1_2 Vermis_1_2.LongName Vermis_1_2.Description
    Vermis_1_2.Units Vermis_1_2.Atlas Vermis_3 Vermis_3.LongName Vermis_3.Description Vermis_3.Units Vermis_3.Atlas
    Vermis_4_5 Vermis_4_5.LongName Vermis_4_5.Description Vermis_4_5.Units Vermis_4_5.Atlas Vermis_6 Vermis_6.LongName
    Vermis_6.Description Vermis_6.Units Vermis_6.Atlas Vermis_7 Vermis_7.LongName Vermis_7.Description
    Vermis_7.Units Vermis_7.Atlas Vermis_8 Vermis_8.LongName Vermis_8.Description Vermis_8.Units Vermis_8.Atlas
    Vermis_9 Vermis_9.LongName Vermis_9.Description Vermis_9.Units Vermis_9.Atlas Vermis_10 Vermis_10.LongName
    Vermis_10.Description Vermis_10.Units Vermis_10.Atlas ACC_sub_L ACC_sub_L.LongName ACC_sub_L.Description
    ACC_sub_L.Units ACC_sub_L.Atlas ACC_sub_R ACC_sub_R.LongName ACC_sub_R.Description ACC_sub_R.Units
    ACC_sub_R.Atlas ACC_pre_L ACC_pre_L.LongName ACC_pre_L.Description ACC_pre_L.Units ACC_pre_L.Atlas
    ACC_pre_R ACC_pre_R.LongName ACC_pre_R.Description ACC_pre_R.Units ACC_pre_R.Atlas ACC_sup_L ACC_sup_L.LongName
    ACC_sup_L.Description ACC_sup_L.Units ACC_sup_L.Atlas ACC_sup_R ACC_sup_R.LongName ACC_sup_R.Description
    ACC_sup_R.Units ACC_sup_R.Atlas N_Acc_L N_Acc_L.LongName N_Acc_L.Description N_Acc_L.Units N_Acc_L.Atlas
    N_Acc_R N_Acc_R.LongName N_Acc_R.Description N_Acc_R.Units N_Acc_R.Atlas VTA_L VTA_L.LongName VTA_L.Description
    VTA_L.Units VTA_L.Atlas VTA_R VTA_R.LongName VTA_R.Description VTA_R.Units VTA_R.Atlas SN_pc_L SN_pc_L.LongName
    SN_pc_L.Description SN_pc_L.Units SN_pc_L.Atlas SN_pc_R SN_pc_R.LongName SN_pc_R.Description SN_pc_R.Units
    SN_pc_R.Atlas SN_pr_L SN_pr_L.LongName SN_pr_L.Description SN_pr_L.Units SN_pr_L.Atlas SN_pr_R SN_pr_R.LongName
    SN_pr_R.Description SN_pr_R.Units SN_pr_R.Atlas Red_N_L Red_N_L.LongName Red_N_L.Description Red_N_L.Units
    Red_N_L.Atlas Red_N_R Red_N_R.LongName Red_N_R.Description Red_N_R.Units Red_N_R.Atlas LC_L LC_L.LongName
    LC_L.Description LC_L.Units LC_L.Atlas LC_R LC_R.LongName LC_R.Description LC_R.Units LC_R.Atlas Raphe_D
    Raphe_D.LongName Raphe_D.Description Raphe_D.Units Raphe_D.Atlas Raphe_M Raphe_M.LongName Raphe_M.Description
    Raphe_M.Units Raphe_M.Atlas Lateral_Ventricle_L Lateral_Ventricle_L.LongName Lateral_Ventricle_L.Description
    Lateral_Ventricle_L.Units Lateral_Ventricle_L.Atlas Lateral_Ventricle_R Lateral_Ventricle_R.LongName
    Lateral_Ventricle_R.Description Lateral_Ventricle_R.Units Lateral_Ventricle_R.Atlas Checksums Checksums.Description
    Checksums.SHA256 Checksum
- of:
  - first/region_volumes.tsv
  - all/region_volumes.tsv
  words: 0:participant_id 1:session_id 2:Precentral_L 3:Precentral_R 4:Frontal_Sup_2_L 5:Frontal_Sup_2_R
    6:Frontal_Mid_2_L 7:Frontal_Mid_2_R 8:Frontal_Inf_Oper_L 9:Frontal_Inf_Oper_R 10:Frontal_Inf_Tri_L
    11:Frontal_Inf_Tri_R 12:Frontal_Inf_Orb_2_L 13:Frontal_Inf_Orb_2_R 14:Rolandic_Oper_L 15:Rolandic_Oper_R
    16:Supp_Motor_Area_L 17:Supp_Motor_Area_R 18:Olfactory_L 19:Olfactory_R 20:Frontal_Sup_Medial_L 21:Frontal_Sup_Medial_R
    22:Frontal_Med_Orb_L 23:Frontal_Med_Orb_R 24:Rectus_L 25:Rectus_R 26:OFCmed_L 27:OFCmed_R 28:OFCant_L
    29:OFCant_R 30:OFCpost_L 31:OFCpost_R 32:OFClat_L 33:OFClat_R 34:Insula_L 35:Insula_R 36:Cingulate_Mid_L
    37:Cingulate_Mid_R 38:Cingulate_Post_L 39:Cingulate_Post_R 40:Hippocampus_L 41:Hippocampus_R 42:ParaHippocampal_L
    43:ParaHippocampal_R 44:Amygdala_L 45:Amygdala_R 46:Calcarine_L 47:Calcarine_R 48:Cuneus_L 49:Cuneus_R
    50:Lingual_L 51:Lingual_R 52:Occipital_Sup_L 53:Occipital_Sup_R 54:Occipital_Mid_L 55:Occipital_Mid_R
    56:Occipital_Inf_L 57:Occipital_Inf_R 58:Fusiform_L 59:Fusiform_R 60:Postcentral_L 61:Postcentral_R
    62:Parietal_Sup_L 63:Parietal_Sup_R 64:Parietal_Inf_L 65:Parietal_Inf_R 66:SupraMarginal_L 67:SupraMarginal_R
    68:Angular_L 69:Angular_R 70:Precuneus_L 71:Precuneus_R 72:Paracentral_Lobule_L 73:Paracentral_Lobule_R
    74:Caudate_L 75:Caudate_R 76:Putamen_L 77:Putamen_R 78:Pallidum_L 79:Pallidum_R 80:Thalamus_L 81:Thalamus_R
    82:Heschl_L 83:Heschl_R 84:Temporal_Sup_L 85:Temporal_Sup_R 86:Temporal_Pole_Sup_L 87:Temporal_Pole_Sup_R
    88:Temporal_Mid_L 89:Temporal_Mid_R 90:Temporal_Pole_Mid_L 91:Temporal_Pole_Mid_R 92:Temporal_Inf_L
    93:Temporal_Inf_R 94:Cerebellum_Crus1_L 95:Cerebellum_Crus1_R 96:Cerebellum_Crus2_L 97:Cerebellum_Crus2_R
    98:Cerebellum_3_L 99:Cerebellum_3_R 100:Cerebellum_4_5_L 101:Cerebellum_4_5_R 102:Cerebellum_6_L 103:Cerebellum_6_R
    104:Cerebellum_7b_L 105:Cerebellum_7b_R 106:Cerebellum_8_L 107:Cerebellum_8_R 108:Cerebellum_9_L 109:Cerebellum_9_R
    110:Cerebellum_10_L 111:Cerebellum_10_R 112:Vermis_1_2 113:Vermis_3 114:Vermis_4_5 115:Vermis_6 116:Vermis_7
    117:Vermis_8 118:Vermis_9 119:ACC_sub_L 120:ACC_sub_R 121:ACC_pre_L 122:ACC_pre_R 123:ACC_sup_L 124:ACC_sup_R
    125:N_Acc_L 126:N_Acc_R 127:VTA_L 128:VTA_R 129:SN_pc_L 130:SN_pc_R 131:SN_pr_L 132:SN_pr_R 133:Red_N_L
    134:Red_N_R 135:LC_L 136:LC_R 137:Raphe_D 138:Raphe_M 139:Lateral_Ventricle_L 140:Lateral_Ventricle_R
- of:
  - first/scan_quality.json
  - all/scan_quality.json
  words: session_id session_id.Description scan_noise scan_noise.Description scan_noise.Units scan_blur
    scan_blur.Description scan_blur.Units scan_motion scan_motion.Description grade grade.Description
    Checksums Checksums.Description Checksums.SHA256 Checksum
- of:
  - first/scan_quality.tsv
  - all/scan_quality.tsv
  words: 0:participant_id 1:session_id 2:scan_noise 3:scan_blur 4:scan_motion 5:grade
- of:
  - first/sub-01/anat/sub-01_desc-brain_mask.json
  words: Sources Type Description SpatialReference Fingerprint Revisions Revisions.registration SHA256
    Checksum
- of:
  - first/sub-01/anat/sub-01_from-MNI152NLin2009aSym_to-T1w_mode-image_xfm.json
  - first/sub-01/anat/sub-01_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.json
  words: Sources Description IncludesAffine Fingerprint Revisions Revisions.registration SHA256 Checksum
- of:
  - first/sub-01/anat/sub-01_hemi-L_space-fsaverage_den-10k_thickness.json
  - first/sub-01/anat/sub-01_hemi-R_space-fsaverage_den-10k_thickness.json
  words: Sources Description Units Density RegistrationTemplate LesionMask Fingerprint Revisions Revisions.registration
    Revisions.thickness SHA256 Checksum
- of:
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_quality.json
  words: format_version fingerprint source source.sha256 source.stamp source.lesion summary summary.label
    summary.source summary.template summary.was_stripped summary.quality summary.quality.brain_volume_ml
    summary.quality.template_match summary.quality.least_jacobian summary.quality.coverage summary.quality.failures
    summary.quality.unscanned_ml summary.quality.residual_bias summary.failure summary.warnings summary.version
    summary.scan_quality summary.scan_quality.noise summary.scan_quality.blur summary.scan_quality.motion
    summary.scan_quality.grade summary.lesion_ml tissue_volumes tissue_volumes.gm_ml tissue_volumes.wm_ml
    tissue_volumes.csf_ml tissue_volumes.wm_hypointensities_ml alignment region_thickness region_thickness.bankssts_L
    region_thickness.caudalanteriorcingulate_L region_thickness.caudalmiddlefrontal_L region_thickness.cuneus_L
    region_thickness.entorhinal_L region_thickness.fusiform_L region_thickness.inferiorparietal_L region_thickness.inferiortemporal_L
    region_thickness.isthmuscingulate_L region_thickness.lateraloccipital_L region_thickness.lateralorbitofrontal_L
    region_thickness.lingual_L region_thickness.medialorbitofrontal_L region_thickness.middletemporal_L
    region_thickness.parahippocampal_L region_thickness.paracentral_L region_thickness.parsopercularis_L
    region_thickness.parsorbitalis_L region_thickness.parstriangularis_L region_thickness.pericalcarine_L
    region_thickness.postcentral_L region_thickness.posteriorcingulate_L region_thickness.precentral_L
    region_thickness.precuneus_L region_thickness.rostralanteriorcingulate_L region_thickness.rostralmiddlefrontal_L
    region_thickness.superiorfrontal_L region_thickness.superiorparietal_L region_thickness.superiortemporal_L
    region_thickness.supramarginal_L region_thickness.frontalpole_L region_thickness.temporalpole_L region_thickness.transversetemporal_L
    region_thickness.insula_L region_thickness.bankssts_R region_thickness.caudalanteriorcingulate_R region_thickness.caudalmiddlefrontal_R
    region_thickness.cuneus_R region_thickness.entorhinal_R region_thickness.fusiform_R region_thickness.inferiorparietal_R
    region_thickness.inferiortemporal_R region_thickness.isthmuscingulate_R region_thickness.lateraloccipital_R
    region_thickness.lateralorbitofrontal_R region_thickness.lingual_R region_thickness.medialorbitofrontal_R
    region_thickness.middletemporal_R region_thickness.parahippocampal_R region_thickness.paracentral_R
    region_thickness.parsopercularis_R region_thickness.parsorbitalis_R region_thickness.parstriangularis_R
    region_thickness.pericalcarine_R region_thickness.postcentral_R region_thickness.posteriorcingulate_R
    region_thickness.precentral_R region_thickness.precuneus_R region_thickness.rostralanteriorcingulate_R
    region_thickness.rostralmiddlefrontal_R region_thickness.superiorfrontal_R region_thickness.superiorparietal_R
    region_thickness.superiortemporal_R region_thickness.supramarginal_R region_thickness.frontalpole_R
    region_thickness.temporalpole_R region_thickness.transversetemporal_R region_thickness.insula_R region_thickness.mean_L
    region_thickness.mean_R region_volumes region_volumes.AAL3 region_volumes.AAL3.Precentral_L region_volumes.AAL3.Precentral_R
    region_volumes.AAL3.Frontal_Sup_2_L region_volumes.AAL3.Frontal_Sup_2_R region_volumes.AAL3.Frontal_Mid_2_L
    region_volumes.AAL3.Frontal_Mid_2_R region_volumes.AAL3.Frontal_Inf_Oper_L region_volumes.AAL3.Frontal_Inf_Oper_R
    region_volumes.AAL3.Frontal_Inf_Tri_L region_volumes.AAL3.Frontal_Inf_Tri_R region_volumes.AAL3.Frontal_Inf_Orb_2_L
    region_volumes.AAL3.Frontal_Inf_Orb_2_R region_volumes.AAL3.Rolandic_Oper_L region_volumes.AAL3.Rolandic_Oper_R
    region_volumes.AAL3.Supp_Motor_Area_L region_volumes.AAL3.Supp_Motor_Area_R region_volumes.AAL3.Olfactory_L
    region_volumes.AAL3.Olfactory_R region_volumes.AAL3.Frontal_Sup_Medial_L region_volumes.AAL3.Frontal_Sup_Medial_R
    region_volumes.AAL3.Frontal_Med_Orb_L region_volumes.AAL3.Frontal_Med_Orb_R region_volumes.AAL3.Rectus_L
    region_volumes.AAL3.Rectus_R region_volumes.AAL3.OFCmed_L region_volumes.AAL3.OFCmed_R region_volumes.AAL3.OFCant_L
    region_volumes.AAL3.OFCant_R region_volumes.AAL3.OFCpost_L region_volumes.AAL3.OFCpost_R region_volumes.AAL3.OFClat_L
    region_volumes.AAL3.OFClat_R region_volumes.AAL3.Insula_L region_volumes.AAL3.Insula_R region_volumes.AAL3.Cingulate_Mid_L
    region_volumes.AAL3.Cingulate_Mid_R region_volumes.AAL3.Cingulate_Post_L region_volumes.AAL3.Cingulate_Post_R
    region_volumes.AAL3.Hippocampus_L region_volumes.AAL3.Hippocampus_R region_volumes.AAL3.ParaHippocampal_L
    region_volumes.AAL3.ParaHippocampal_R region_volumes.AAL3.Amygdala_L region_volumes.AAL3.Amygdala_R
    region_volumes.AAL3.Calcarine_L region_volumes.AAL3.Calcarine_R region_volumes.AAL3.Cuneus_L region_volumes.AAL3.Cuneus_R
    region_volumes.AAL3.Lingual_L region_volumes.AAL3.Lingual_R region_volumes.AAL3.Occipital_Sup_L region_volumes.AAL3.Occipital_Sup_R
    region_volumes.AAL3.Occipital_Mid_L region_volumes.AAL3.Occipital_Mid_R region_volumes.AAL3.Occipital_Inf_L
    region_volumes.AAL3.Occipital_Inf_R region_volumes.AAL3.Fusiform_L region_volumes.AAL3.Fusiform_R
    region_volumes.AAL3.Postcentral_L region_volumes.AAL3.Postcentral_R region_volumes.AAL3.Parietal_Sup_L
    region_volumes.AAL3.Parietal_Sup_R region_volumes.AAL3.Parietal_Inf_L region_volumes.AAL3.Parietal_Inf_R
    region_volumes.AAL3.SupraMarginal_L region_volumes.AAL3.SupraMarginal_R region_volumes.AAL3.Angular_L
    region_volumes.AAL3.Angular_R region_volumes.AAL3.Precuneus_L region_volumes.AAL3.Precuneus_R region_volumes.AAL3.Paracentral_Lobule_L
    region_volumes.AAL3.Paracentral_Lobule_R region_volumes.AAL3.Caudate_L region_volumes.AAL3.Caudate_R
    region_volumes.AAL3.Putamen_L region_volumes.AAL3.Putamen_R region_volumes.AAL3.Pallidum_L region_volumes.AAL3.Pallidum_R
    region_volumes.AAL3.Thalamus_L region_volumes.AAL3.Thalamus_R region_volumes.AAL3.Heschl_L region_volumes.AAL3.Heschl_R
    region_volumes.AAL3.Temporal_Sup_L region_volumes.AAL3.Temporal_Sup_R region_volumes.AAL3.Temporal_Pole_Sup_L
    region_volumes.AAL3.Temporal_Pole_Sup_R region_volumes.AAL3.Temporal_Mid_L region_volumes.AAL3.Temporal_Mid_R
    region_volumes.AAL3.Temporal_Pole_Mid_L region_volumes.AAL3.Temporal_Pole_Mid_R region_volumes.AAL3.Temporal_Inf_L
    region_volumes.AAL3.Temporal_Inf_R region_volumes.AAL3.Cerebellum_Crus1_L region_volumes.AAL3.Cerebellum_Crus1_R
    region_volumes.AAL3.Cerebellum_Crus2_L region_volumes.AAL3.Cerebellum_Crus2_R region_volumes.AAL3.Cerebellum_3_L
    region_volumes.AAL3.Cerebellum_3_R region_volumes.AAL3.Cerebellum_4_5_L region_volumes.AAL3.Cerebellum_4_5_R
    region_volumes.AAL3.Cerebellum_6_L region_volumes.AAL3.Cerebellum_6_R region_volumes.AAL3.Cerebellum_7b_L
    region_volumes.AAL3.Cerebellum_7b_R region_volumes.AAL3.Cerebellum_8_L region_volumes.AAL3.Cerebellum_8_R
    region_volumes.AAL3.Cerebellum_9_L region_volumes.AAL3.Cerebellum_9_R region_volumes.AAL3.Cerebellum_10_L
    region_volumes.AAL3.Cerebellum_10_R region_volumes.AAL3.Vermis_1_2 region_volumes.AAL3.Vermis_3 region_volumes.AAL3.Vermis_4_5
    region_volumes.AAL3.Vermis_6 region_volumes.AAL3.Vermis_7 region_volumes.AAL3.Vermis_8 region_volumes.AAL3.Vermis_9
    region_volumes.AAL3.Vermis_10 region_volumes.AAL3.ACC_sub_L region_volumes.AAL3.ACC_sub_R region_volumes.AAL3.ACC_pre_L
    region_volumes.AAL3.ACC_pre_R region_volumes.AAL3.ACC_sup_L region_volumes.AAL3.ACC_sup_R region_volumes.AAL3.N_Acc_L
    region_volumes.AAL3.N_Acc_R region_volumes.AAL3.VTA_L region_volumes.AAL3.VTA_R region_volumes.AAL3.SN_pc_L
    region_volumes.AAL3.SN_pc_R region_volumes.AAL3.SN_pr_L region_volumes.AAL3.SN_pr_R region_volumes.AAL3.Red_N_L
    region_volumes.AAL3.Red_N_R region_volumes.AAL3.LC_L region_volumes.AAL3.LC_R region_volumes.AAL3.Raphe_D
    region_volumes.AAL3.Raphe_M region_volumes.AAL3.Lateral_Ventricle_L region_volumes.AAL3.Lateral_Ventricle_R
    region_volumes.Desikan-Killiany region_volumes.Desikan-Killiany.bankssts_L region_volumes.Desikan-Killiany.bankssts_R
    region_volumes.Desikan-Killiany.caudalanteriorcingulate_L region_volumes.Desikan-Killiany.caudalanteriorcingulate_R
    region_volumes.Desikan-Killiany.caudalmiddlefrontal_L region_volumes.Desikan-Killiany.caudalmiddlefrontal_R
    region_volumes.Desikan-Killiany.cuneus_L region_volumes.Desikan-Killiany.cuneus_R region_volumes.Desikan-Killiany.entorhinal_L
    region_volumes.Desikan-Killiany.entorhinal_R region_volumes.Desikan-Killiany.fusiform_L region_volumes.Desikan-Killiany.fusiform_R
    region_volumes.Desikan-Killiany.inferiorparietal_L region_volumes.Desikan-Killiany.inferiorparietal_R
    region_volumes.Desikan-Killiany.inferiortemporal_L region_volumes.Desikan-Killiany.inferiortemporal_R
    region_volumes.Desikan-Killiany.isthmuscingulate_L region_volumes.Desikan-Killiany.isthmuscingulate_R
    region_volumes.Desikan-Killiany.lateraloccipital_L region_volumes.Desikan-Killiany.lateraloccipital_R
    region_volumes.Desikan-Killiany.lateralorbitofrontal_L region_volumes.Desikan-Killiany.lateralorbitofrontal_R
    region_volumes.Desikan-Killiany.lingual_L region_volumes.Desikan-Killiany.lingual_R region_volumes.Desikan-Killiany.medialorbitofrontal_L
    region_volumes.Desikan-Killiany.medialorbitofrontal_R region_volumes.Desikan-Killiany.middletemporal_L
    region_volumes.Desikan-Killiany.middletemporal_R region_volumes.Desikan-Killiany.parahippocampal_L
    region_volumes.Desikan-Killiany.parahippocampal_R region_volumes.Desikan-Killiany.paracentral_L region_volumes.Desikan-Killiany.paracentral_R
    region_volumes.Desikan-Killiany.parsopercularis_L region_volumes.Desikan-Killiany.parsopercularis_R
    region_volumes.Desikan-Killiany.parsorbitalis_L region_volumes.Desikan-Killiany.parsorbitalis_R region_volumes.Desikan-Killiany.parstriangularis_L
    region_volumes.Desikan-Killiany.parstriangularis_R region_volumes.Desikan-Killiany.pericalcarine_L
    region_volumes.Desikan-Killiany.pericalcarine_R region_volumes.Desikan-Killiany.postcentral_L region_volumes.Desikan-Killiany.postcentral_R
    region_volumes.Desikan-Killiany.posteriorcingulate_L region_volumes.Desikan-Killiany.posteriorcingulate_R
    region_volumes.Desikan-Killiany.precentral_L region_volumes.Desikan-Killiany.precentral_R region_volumes.Desikan-Killiany.precuneus_L
    region_volumes.Desikan-Killiany.precuneus_R region_volumes.Desikan-Killiany.rostralanteriorcingulate_L
    region_volumes.Desikan-Killiany.rostralanteriorcingulate_R region_volumes.Desikan-Killiany.rostralmiddlefrontal_L
    region_volumes.Desikan-Killiany.rostralmiddlefrontal_R region_volumes.Desikan-Killiany.superiorfrontal_L
    region_volumes.Desikan-Killiany.superiorfrontal_R region_volumes.Desikan-Killiany.superiorparietal_L
    region_volumes.Desikan-Killiany.superiorparietal_R region_volumes.Desikan-Killiany.superiortemporal_L
    region_volumes.Desikan-Killiany.superiortemporal_R region_volumes.Desikan-Killiany.supramarginal_L
    region_volumes.Desikan-Killiany.supramarginal_R region_volumes.Desikan-Killiany.frontalpole_L region_volumes.Desikan-Killiany.frontalpole_R
    region_volumes.Desikan-Killiany.temporalpole_L region_volumes.Desikan-Killiany.temporalpole_R region_volumes.Desikan-Killiany.transversetemporal_L
    region_volumes.Desikan-Killiany.transversetemporal_R region_volumes.Desikan-Killiany.insula_L region_volumes.Desikan-Killiany.insula_R
    region_volumes.Desikan-Killiany.Thalamus_L region_volumes.Desikan-Killiany.Thalamus_R region_volumes.Desikan-Killiany.Caudate_L
    region_volumes.Desikan-Killiany.Caudate_R region_volumes.Desikan-Killiany.Putamen_L region_volumes.Desikan-Killiany.Putamen_R
    region_volumes.Desikan-Killiany.Pallidum_L region_volumes.Desikan-Killiany.Pallidum_R region_volumes.Desikan-Killiany.Hippocampus_L
    region_volumes.Desikan-Killiany.Hippocampus_R region_volumes.Desikan-Killiany.Amygdala_L region_volumes.Desikan-Killiany.Amygdala_R
    region_volumes.Desikan-Killiany.N_Acc_L region_volumes.Desikan-Killiany.N_Acc_R region_volumes.Desikan-Killiany.Cerebellum_L
    region_volumes.Desikan-Killiany.Cerebellum_R region_volumes.Desikan-Killiany.Lateral_Ventricle_L region_volumes.Desikan-Killiany.Lateral_Ventricle_R
    was_chosen atlas_revisions atlas_revisions.AAL3 atlas_revisions.Desikan-Killiany revisions revisions.registration
    n_serious_warnings diagnostics Checksum
- of:
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_desc-corrected_T1w.json
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_desc-preproc_T1w.json
  words: Sources Resolution SkullStripped Description BiasCorrected LesionMask Fingerprint Revisions Revisions.registration
    Revisions.t1w SHA256 Checksum
- of:
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_desc-log_jacobian.json
  words: Sources Resolution SkullStripped Description JacobianIncludesAffine LesionMask Fingerprint Revisions
    Revisions.registration Revisions.jacobian SHA256 Checksum
- of:
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_label-GM_desc-modulated_probseg.json
  words: Sources Resolution SkullStripped Description JacobianIncludesAffine LesionMask Fingerprint Revisions
    Revisions.registration Revisions.gm SHA256 Checksum
- of:
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_label-WM_desc-modulated_probseg.json
  words: Sources Resolution SkullStripped Description JacobianIncludesAffine LesionMask Fingerprint Revisions
    Revisions.registration Revisions.wm SHA256 Checksum
- of:
  - first/sub-01/anat/sub-01_space-MNI152NLin2009aSym_res-7p5_label-lesion_mask.json
  words: Sources Resolution Type Description Fingerprint Revisions Revisions.registration SHA256 Checksum
- of:
  - first/tissue_volumes.json
  - all/tissue_volumes.json
  words: session_id session_id.Description gm_ml gm_ml.Description gm_ml.Units wm_ml wm_ml.Description
    wm_ml.Units csf_ml csf_ml.Description csf_ml.Units wm_hypointensities_ml wm_hypointensities_ml.Description
    wm_hypointensities_ml.Units lesion_ml lesion_ml.Description lesion_ml.Units unscanned_ml unscanned_ml.Description
    unscanned_ml.Units Checksums Checksums.Description Checksums.SHA256 Checksum
- of:
  - first/tissue_volumes.tsv
  - all/tissue_volumes.tsv
  words: 0:participant_id 1:session_id 2:gm_ml 3:wm_ml 4:csf_ml 5:wm_hypointensities_ml 6:lesion_ml 7:unscanned_ml
- of:
  - all/sub-02/ses-1/anat/sub-02_ses-1_desc-brain_mask.json
  - all/sub-02/ses-2/anat/sub-02_ses-2_desc-brain_mask.json
  words: Sources Type Description SpatialReference Longitudinal Fingerprint Revisions Revisions.registration
    Revisions.longitudinal SHA256 Checksum
- of:
  - all/sub-02/ses-1/anat/sub-02_ses-1_from-MNI152NLin2009aSym_to-T1w_mode-image_xfm.json
  - all/sub-02/ses-1/anat/sub-02_ses-1_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.json
  - all/sub-02/ses-2/anat/sub-02_ses-2_from-MNI152NLin2009aSym_to-T1w_mode-image_xfm.json
  - all/sub-02/ses-2/anat/sub-02_ses-2_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.json
  words: Sources Description IncludesAffine Longitudinal Fingerprint Revisions Revisions.registration
    Revisions.longitudinal SHA256 Checksum
- of:
  - all/sub-02/ses-1/anat/sub-02_ses-1_space-MNI152NLin2009aSym_quality.json
  - all/sub-02/ses-2/anat/sub-02_ses-2_space-MNI152NLin2009aSym_quality.json
  words: format_version fingerprint source source.sha256 source.stamp source.company summary summary.label
    summary.source summary.template summary.was_stripped summary.quality summary.quality.brain_volume_ml
    summary.quality.template_match summary.quality.least_jacobian summary.quality.coverage summary.quality.failures
    summary.quality.unscanned_ml summary.quality.residual_bias summary.failure summary.warnings summary.version
    summary.scan_quality summary.scan_quality.noise summary.scan_quality.blur summary.scan_quality.motion
    summary.scan_quality.grade summary.lesion_ml tissue_volumes tissue_volumes.gm_ml tissue_volumes.wm_ml
    tissue_volumes.csf_ml tissue_volumes.wm_hypointensities_ml alignment region_thickness region_volumes
    region_volumes.AAL3 region_volumes.AAL3.Precentral_L region_volumes.AAL3.Precentral_R region_volumes.AAL3.Frontal_Sup_2_L
    region_volumes.AAL3.Frontal_Sup_2_R region_volumes.AAL3.Frontal_Mid_2_L region_volumes.AAL3.Frontal_Mid_2_R
    region_volumes.AAL3.Frontal_Inf_Oper_L region_volumes.AAL3.Frontal_Inf_Oper_R region_volumes.AAL3.Frontal_Inf_Tri_L
    region_volumes.AAL3.Frontal_Inf_Tri_R region_volumes.AAL3.Frontal_Inf_Orb_2_L region_volumes.AAL3.Frontal_Inf_Orb_2_R
    region_volumes.AAL3.Rolandic_Oper_L region_volumes.AAL3.Rolandic_Oper_R region_volumes.AAL3.Supp_Motor_Area_L
    region_volumes.AAL3.Supp_Motor_Area_R region_volumes.AAL3.Olfactory_L region_volumes.AAL3.Olfactory_R
    region_volumes.AAL3.Frontal_Sup_Medial_L region_volumes.AAL3.Frontal_Sup_Medial_R region_volumes.AAL3.Frontal_Med_Orb_L
    region_volumes.AAL3.Frontal_Med_Orb_R region_volumes.AAL3.Rectus_L region_volumes.AAL3.Rectus_R region_volumes.AAL3.OFCmed_L
    region_volumes.AAL3.OFCmed_R region_volumes.AAL3.OFCant_L region_volumes.AAL3.OFCant_R region_volumes.AAL3.OFCpost_L
    region_volumes.AAL3.OFCpost_R region_volumes.AAL3.OFClat_L region_volumes.AAL3.OFClat_R region_volumes.AAL3.Insula_L
    region_volumes.AAL3.Insula_R region_volumes.AAL3.Cingulate_Mid_L region_volumes.AAL3.Cingulate_Mid_R
    region_volumes.AAL3.Cingulate_Post_L region_volumes.AAL3.Cingulate_Post_R region_volumes.AAL3.Hippocampus_L
    region_volumes.AAL3.Hippocampus_R region_volumes.AAL3.ParaHippocampal_L region_volumes.AAL3.ParaHippocampal_R
    region_volumes.AAL3.Amygdala_L region_volumes.AAL3.Amygdala_R region_volumes.AAL3.Calcarine_L region_volumes.AAL3.Calcarine_R
    region_volumes.AAL3.Cuneus_L region_volumes.AAL3.Cuneus_R region_volumes.AAL3.Lingual_L region_volumes.AAL3.Lingual_R
    region_volumes.AAL3.Occipital_Sup_L region_volumes.AAL3.Occipital_Sup_R region_volumes.AAL3.Occipital_Mid_L
    region_volumes.AAL3.Occipital_Mid_R region_volumes.AAL3.Occipital_Inf_L region_volumes.AAL3.Occipital_Inf_R
    region_volumes.AAL3.Fusiform_L region_volumes.AAL3.Fusiform_R region_volumes.AAL3.Postcentral_L region_volumes.AAL3.Postcentral_R
    region_volumes.AAL3.Parietal_Sup_L region_volumes.AAL3.Parietal_Sup_R region_volumes.AAL3.Parietal_Inf_L
    region_volumes.AAL3.Parietal_Inf_R region_volumes.AAL3.SupraMarginal_L region_volumes.AAL3.SupraMarginal_R
    region_volumes.AAL3.Angular_L region_volumes.AAL3.Angular_R region_volumes.AAL3.Precuneus_L region_volumes.AAL3.Precuneus_R
    region_volumes.AAL3.Paracentral_Lobule_L region_volumes.AAL3.Paracentral_Lobule_R region_volumes.AAL3.Caudate_L
    region_volumes.AAL3.Caudate_R region_volumes.AAL3.Putamen_L region_volumes.AAL3.Putamen_R region_volumes.AAL3.Pallidum_L
    region_volumes.AAL3.Pallidum_R region_volumes.AAL3.Thalamus_L region_volumes.AAL3.Thalamus_R region_volumes.AAL3.Heschl_L
    region_volumes.AAL3.Heschl_R region_volumes.AAL3.Temporal_Sup_L region_volumes.AAL3.Temporal_Sup_R
    region_volumes.AAL3.Temporal_Pole_Sup_L region_volumes.AAL3.Temporal_Pole_Sup_R region_volumes.AAL3.Temporal_Mid_L
    region_volumes.AAL3.Temporal_Mid_R region_volumes.AAL3.Temporal_Pole_Mid_L region_volumes.AAL3.Temporal_Pole_Mid_R
    region_volumes.AAL3.Temporal_Inf_L region_volumes.AAL3.Temporal_Inf_R region_volumes.AAL3.Cerebellum_Crus1_L
    region_volumes.AAL3.Cerebellum_Crus1_R region_volumes.AAL3.Cerebellum_Crus2_L region_volumes.AAL3.Cerebellum_Crus2_R
    region_volumes.AAL3.Cerebellum_3_L region_volumes.AAL3.Cerebellum_3_R region_volumes.AAL3.Cerebellum_4_5_L
    region_volumes.AAL3.Cerebellum_4_5_R region_volumes.AAL3.Cerebellum_6_L region_volumes.AAL3.Cerebellum_6_R
    region_volumes.AAL3.Cerebellum_7b_L region_volumes.AAL3.Cerebellum_7b_R region_volumes.AAL3.Cerebellum_8_L
    region_volumes.AAL3.Cerebellum_8_R region_volumes.AAL3.Cerebellum_9_L region_volumes.AAL3.Cerebellum_9_R
    region_volumes.AAL3.Cerebellum_10_L region_volumes.AAL3.Cerebellum_10_R region_volumes.AAL3.Vermis_1_2
    region_volumes.AAL3.Vermis_3 region_volumes.AAL3.Vermis_4_5 region_volumes.AAL3.Vermis_6 region_volumes.AAL3.Vermis_7
    region_volumes.AAL3.Vermis_8 region_volumes.AAL3.Vermis_9 region_volumes.AAL3.Vermis_10 region_volumes.AAL3.ACC_sub_L
    region_volumes.AAL3.ACC_sub_R region_volumes.AAL3.ACC_pre_L region_volumes.AAL3.ACC_pre_R region_volumes.AAL3.ACC_sup_L
    region_volumes.AAL3.ACC_sup_R region_volumes.AAL3.N_Acc_L region_volumes.AAL3.N_Acc_R region_volumes.AAL3.VTA_L
    region_volumes.AAL3.VTA_R region_volumes.AAL3.SN_pc_L region_volumes.AAL3.SN_pc_R region_volumes.AAL3.SN_pr_L
    region_volumes.AAL3.SN_pr_R region_volumes.AAL3.Red_N_L region_volumes.AAL3.Red_N_R region_volumes.AAL3.LC_L
    region_volumes.AAL3.LC_R region_volumes.AAL3.Raphe_D region_volumes.AAL3.Raphe_M region_volumes.AAL3.Lateral_Ventricle_L
    region_volumes.AAL3.Lateral_Ventricle_R was_chosen atlas_revisions atlas_revisions.AAL3 revisions
    revisions.registration revisions.longitudinal n_serious_warnings diagnostics Checksum
- of:
  - all/sub-02/ses-1/anat/sub-02_ses-1_space-MNI152NLin2009aSym_res-7p5_desc-preproc_T1w.json
  - all/sub-02/ses-2/anat/sub-02_ses-2_space-MNI152NLin2009aSym_res-7p5_desc-preproc_T1w.json
  words: Sources Resolution SkullStripped Description BiasCorrected Longitudinal Fingerprint Revisions
    Revisions.registration Revisions.longitudinal Revisions.t1w SHA256 Checksum
- of:
  - all/sub-02/ses-1/anat/sub-02_ses-1_space-MNI152NLin2009aSym_res-7p5_label-GM_desc-modulated_probseg.json
  - all/sub-02/ses-2/anat/sub-02_ses-2_space-MNI152NLin2009aSym_res-7p5_label-GM_desc-modulated_probseg.json
  words: Sources Resolution SkullStripped Description JacobianIncludesAffine Longitudinal Fingerprint
    Revisions Revisions.registration Revisions.longitudinal Revisions.gm SHA256 Checksum
group_files:
- of:
  - gm/design.tsv
  - lesions/design.tsv
  words: 0:participant_id 1:intercept 2:age 3:icv
- of:
  - gm/provenance.json
  - longitudinal/provenance.json
  - lesions/provenance.json
  - thickness/provenance.json
  words: format_version analysis analysis.command analysis.formula analysis.contrasts analysis.model analysis.blocks
    analysis.fwhm analysis.min_coverage analysis.method analysis.thresholds analysis.connectivity analysis.tail
    analysis.alpha analysis.fwe analysis.permutations analysis.seed analysis.resampling analysis.unit
    analysis.cluster_p analysis.correct_contrasts analysis.id_column analysis.image_column analysis.sheet
    analysis.design analysis.con analysis.fts analysis.grp analysis.mask_threshold analysis.space analysis.atlas
    analysis.mesh analysis.estimate analysis.subset analysis.exclude analysis.regions analysis.missing
    analysis.roles analysis.reference analysis.template analysis.output_resolution analysis.skull_strip
    analysis.feature analysis.bias_correct analysis.sessions analysis.participants analysis.participant_label
    analysis.session_label analysis.bids_filter analysis.search_mask analysis.lesions inputs files sha256
- of:
  - gm/report.html
  - gm/space-MNI152NLin2009aSym_contrast-age_desc-clusters_dseg.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_figure.png
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-effect_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fdr_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-standardError_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-standardisedEffect_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-t_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-z_desc-enhanced_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-z_desc-significant_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-z_statmap.nii.gz
  - gm/space-MNI152NLin2009aSym_desc-analysis_mask.nii.gz
  - longitudinal/report.html
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_desc-clusters_dseg.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_figure.png
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-effect_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-enhanced_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-fdr_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-fweAnalytic_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-standardError_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-standardisedEffect_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-t_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-z_desc-enhanced_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-z_desc-significant_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-z_statmap.nii.gz
  - longitudinal/space-MNI152NLin2009aSym_desc-analysis_mask.nii.gz
  - lesions/report.html
  - lesions/space-MNI152NLin2009aSym_contrast-age_desc-clusters_dseg.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_figure.png
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-combined_desc-enhanced_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-dof_desc-standardError_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-dof_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-effect_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-standardError_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-standardisedEffect_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-t_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-z_desc-significant_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-z_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_desc-analysis_mask.nii.gz
  - lesions/space-MNI152NLin2009aSym_stat-count_desc-lesion_statmap.nii.gz
  - lesions/space-MNI152NLin2009aSym_stat-count_statmap.nii.gz
  - thickness/report.html
  - thickness/space-fsaverage_contrast-age_figure.png
  - thickness/space-fsaverage_contrast-age_hemi-L_desc-clusters_dseg.label.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-combined_desc-enhanced_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-dof_desc-standardError_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-dof_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-effect_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-neglog10p_desc-fwePerm_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-standardError_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-standardisedEffect_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-t_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-z_desc-significant_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-z_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_desc-clusters_dseg.label.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-combined_desc-enhanced_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-dof_desc-standardError_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-dof_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-effect_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-neglog10p_desc-fwePerm_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-standardError_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-standardisedEffect_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-t_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-z_desc-significant_statmap.func.gii
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-z_statmap.func.gii
  - thickness/space-fsaverage_hemi-L_desc-analysis_mask.func.gii
  - thickness/space-fsaverage_hemi-L_stat-count_statmap.func.gii
  - thickness/space-fsaverage_hemi-R_desc-analysis_mask.func.gii
  - thickness/space-fsaverage_hemi-R_stat-count_statmap.func.gii
  words: ''
- of:
  - gm/sample.tsv
  - longitudinal/sample.tsv
  - lesions/sample.tsv
  - thickness/sample.tsv
  words: 0:variable 1:level 2:visit 3:statistic 4:all
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_clusters.tsv
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:side 13:region_distance_mm 14:effect 15:standardised_effect 16:standardised_as
    17:influential
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_desc-clusters_dseg.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_desc-clusters_dseg.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_desc-clusters_dseg.json
  - lesions/space-MNI152NLin2009aSym_stat-count_desc-lesion_statmap.json
  - lesions/space-MNI152NLin2009aSym_stat-count_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_desc-clusters_dseg.json
  - thickness/space-fsaverage_contrast-age_hemi-R_desc-clusters_dseg.json
  - thickness/space-fsaverage_hemi-L_stat-count_statmap.json
  - thickness/space-fsaverage_hemi-R_stat-count_statmap.json
  words: Description
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_desc-clusters_dseg.tsv
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_desc-clusters_dseg.tsv
  - lesions/space-MNI152NLin2009aSym_contrast-age_desc-clusters_dseg.tsv
  - thickness/space-fsaverage_contrast-age_desc-clusters_dseg.tsv
  words: 0:index 1:name
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_outcomes.tsv
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_outcomes.tsv
  - lesions/space-MNI152NLin2009aSym_contrast-age_outcomes.tsv
  - thickness/space-fsaverage_contrast-age_outcomes.tsv
  words: 0:outcome 1:n 2:effect 3:standard_error 4:ci_low 5:ci_high 6:stat 7:p 8:p_corrected 9:standardised_effect
    10:standardised_error 11:standardised_as 12:effect_percent 13:dof 14:simultaneous_low 15:simultaneous_high
    16:detectable_effect 17:units
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_peaks.tsv
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_peaks.tsv
  - lesions/space-MNI152NLin2009aSym_contrast-age_peaks.tsv
  words: 0:cluster 1:peak 2:x 3:y 4:z 5:peak_stat 6:peak_z 7:p_corrected 8:neg_log10_p 9:region 10:side
    11:region_distance_mm
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_plots.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_plots.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_plots.json
  - thickness/space-fsaverage_contrast-age_plots.json
  words: format_version plots
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_regions.tsv
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_regions.tsv
  - lesions/space-MNI152NLin2009aSym_contrast-age_regions.tsv
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested 11:ci_low 12:ci_high 13:stat 14:p 15:p_corrected
    16:effect_percent 17:standardised_effect 18:standardised_as 19:simultaneous_low 20:simultaneous_high
    21:detectable_effect
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_robustness.tsv
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_robustness.tsv
  - lesions/space-MNI152NLin2009aSym_contrast-age_robustness.tsv
  - thickness/space-fsaverage_contrast-age_robustness.tsv
  words: 0:cluster 1:analysis 2:n_images 3:effect 4:share_of_effect
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-effect_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-enhanced_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fdr_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fweAnalytic_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-standardError_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-standardisedEffect_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-t_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-z_desc-enhanced_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-z_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-effect_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-enhanced_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-fdr_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-fweAnalytic_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-standardError_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-standardisedEffect_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-t_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-z_desc-enhanced_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-z_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-combined_desc-enhanced_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-dof_desc-standardError_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-dof_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-effect_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-standardError_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-standardisedEffect_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-t_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-z_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-combined_desc-enhanced_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-dof_desc-standardError_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-dof_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-effect_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-standardError_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-standardisedEffect_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-t_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-z_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-combined_desc-enhanced_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-dof_desc-standardError_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-dof_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-effect_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-standardError_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-standardisedEffect_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-t_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-z_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - gm/space-MNI152NLin2009aSym_contrast-age_stat-z_desc-significant_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-neglog10p_desc-fwePerm_statmap.json
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_stat-z_desc-significant_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-neglog10p_desc-fwePerm_statmap.json
  - lesions/space-MNI152NLin2009aSym_contrast-age_stat-z_desc-significant_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-neglog10p_desc-fwePerm_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-L_stat-z_desc-significant_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-neglog10p_desc-fwePerm_statmap.json
  - thickness/space-fsaverage_contrast-age_hemi-R_stat-z_desc-significant_statmap.json
  words: Scale Tail Corrected Correction Enhancement PositiveMeans DegreesOfFreedom Resampling
- of:
  - gm/space-MNI152NLin2009aSym_contrast-age_values.tsv
  - lesions/space-MNI152NLin2009aSym_contrast-age_values.tsv
  - thickness/space-fsaverage_contrast-age_values.tsv
  words: 0:participant_id
- of:
  - gm/space-MNI152NLin2009aSym_desc-analysis_mask.json
  - longitudinal/space-MNI152NLin2009aSym_desc-analysis_mask.json
  - lesions/space-MNI152NLin2009aSym_desc-analysis_mask.json
  - thickness/space-fsaverage_hemi-L_desc-analysis_mask.json
  - thickness/space-fsaverage_hemi-R_desc-analysis_mask.json
  words: Type Description
- of:
  - gm/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.revisions.gm settings.revisions.registration
    settings.estimate settings.subset settings.exclude settings.regions settings.search_mask settings.missing
    settings.lesions_ignored settings.is_table settings.mask_given settings.mask_threshold settings.tissue_threshold
    settings.min_coverage n_voxels smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm
    smoothness.source contrasts contrasts.age contrasts.age.label contrasts.age.stat contrasts.age.dof
    contrasts.age.tail contrasts.age.positive_means contrasts.age.inference contrasts.age.n_significant
    contrasts.age.n_positive contrasts.age.n_negative contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic
    contrasts.age.n_significant_fdr contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive
    contrasts.age.permutation_scheme contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z
    contrasts.age.analytic_false_positive_rate contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated
    contrasts.age.least_p contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.smoothness.dlh contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm
    contrasts.age.smoothness.source contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.scan_associations.variable contrasts.age.scan_associations.correlation contrasts.age.scan_associations.p
    contrasts.age.scan_associations.goes_with contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional
    contrasts.age.regional.n_regions contrasts.age.regional.n_significant contrasts.age.regional.is_robust
    contrasts.age.regional.is_slope contrasts.age.regional.in_percent contrasts.age.regional.median_bound
    contrasts.age.regional.widest_bound contrasts.age.regional.widest_region contrasts.age.regional.median_detectable
    contrasts.age.regional.measure contrasts.age.regional.strongest contrasts.age.error_dof contrasts.age.negative_means
    contrasts.age.components formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations
    confounds.associations.first confounds.associations.second confounds.associations.measure confounds.associations.value
    confounds.variance_inflation confounds.variance_inflation.age confounds.variance_inflation.icv warnings
    n_serious_warnings notes area_mm2 volume_mm3 n_lesioned roles roles.site roles.site.column roles.site.chosen_by
    roles.age roles.age.column roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size
    roles.head_size.column roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by
    diagnostics diagnostics.code diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text
    groups derived_variables
- of:
  - longitudinal/design.tsv
  words: 0:participant_id 1:session_id 2:intercept 3:time
- of:
  - longitudinal/space-MNI152NLin2009aSym_contrast-time_values.tsv
  words: 0:participant_id 1:session_id
- of:
  - longitudinal/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.revisions.gm settings.revisions.longitudinal
    settings.revisions.registration settings.estimate settings.subset settings.exclude settings.regions
    settings.search_mask settings.missing settings.lesions_ignored settings.is_table settings.mask_given
    settings.mask_threshold settings.tissue_threshold settings.min_coverage n_voxels smoothness smoothness.dlh
    smoothness.fwhm_voxels smoothness.fwhm_mm smoothness.source contrasts contrasts.time contrasts.time.label
    contrasts.time.stat contrasts.time.dof contrasts.time.tail contrasts.time.positive_means contrasts.time.inference
    contrasts.time.n_significant contrasts.time.n_positive contrasts.time.n_negative contrasts.time.n_clusters
    contrasts.time.z_range contrasts.time.n_significant_analytic contrasts.time.n_significant_fdr contrasts.time.analytic_threshold_z
    contrasts.time.n_permutations contrasts.time.exhaustive contrasts.time.permutation_scheme contrasts.time.permutation_threshold
    contrasts.time.permutation_threshold_z contrasts.time.analytic_false_positive_rate contrasts.time.analytic_false_positive_interval
    contrasts.time.analytic_is_inflated contrasts.time.least_p contrasts.time.estimate contrasts.time.spread
    contrasts.time.spread.variable contrasts.time.spread.ratio contrasts.time.spread.higher contrasts.time.spread.lower
    contrasts.time.spread.differs contrasts.time.cautions contrasts.time.smoothness contrasts.time.smoothness.dlh
    contrasts.time.smoothness.fwhm_voxels contrasts.time.smoothness.fwhm_mm contrasts.time.smoothness.source
    contrasts.time.effective_subjects contrasts.time.variation_left contrasts.time.scan_associations contrasts.time.reanalyses
    contrasts.time.robustness contrasts.time.regional contrasts.time.regional.n_regions contrasts.time.regional.n_significant
    contrasts.time.regional.is_robust contrasts.time.regional.is_slope contrasts.time.regional.in_percent
    contrasts.time.regional.median_bound contrasts.time.regional.widest_bound contrasts.time.regional.widest_region
    contrasts.time.regional.median_detectable contrasts.time.regional.measure contrasts.time.regional.strongest
    contrasts.time.error_dof contrasts.time.negative_means contrasts.time.components formula n_subjects
    n_images n_units excluded failed flagged confounds confounds.associations confounds.variance_inflation
    confounds.variance_inflation.time warnings n_serious_warnings notes area_mm2 volume_mm3 n_lesioned
    roles roles.site roles.site.column roles.site.chosen_by roles.age roles.age.column roles.age.chosen_by
    roles.sex roles.sex.column roles.sex.chosen_by roles.head_size roles.head_size.column roles.head_size.chosen_by
    roles.time roles.time.column roles.time.chosen_by diagnostics diagnostics.code diagnostics.severity
    diagnostics.contrast diagnostics.rows diagnostics.text groups derived_variables
- of:
  - longitudinal/unlikeness.tsv
  words: 0:participant_id 1:session_id 2:unlikeness
- of:
  - lesions/space-MNI152NLin2009aSym_contrast-age_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_voxels 5:size_mm3 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:carried_by 13:n_voxelwise 14:side 15:region_distance_mm 16:effect 17:standardised_effect
    18:standardised_as 19:influential 20:least_n_images
- of:
  - lesions/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.revisions.gm settings.revisions.registration
    settings.estimate settings.subset settings.exclude settings.regions settings.search_mask settings.missing
    settings.lesions_ignored settings.is_table settings.mask_given settings.mask_threshold settings.tissue_threshold
    settings.min_coverage n_voxels smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm
    smoothness.source contrasts contrasts.age contrasts.age.label contrasts.age.stat contrasts.age.dof
    contrasts.age.tail contrasts.age.positive_means contrasts.age.inference contrasts.age.n_significant
    contrasts.age.n_positive contrasts.age.n_negative contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic
    contrasts.age.n_significant_fdr contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive
    contrasts.age.permutation_scheme contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z
    contrasts.age.analytic_false_positive_rate contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated
    contrasts.age.least_p contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.smoothness.dlh contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm
    contrasts.age.smoothness.source contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.scan_associations.variable contrasts.age.scan_associations.correlation contrasts.age.scan_associations.p
    contrasts.age.scan_associations.goes_with contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional
    contrasts.age.regional.n_regions contrasts.age.regional.n_significant contrasts.age.regional.is_robust
    contrasts.age.regional.is_slope contrasts.age.regional.in_percent contrasts.age.regional.median_bound
    contrasts.age.regional.widest_bound contrasts.age.regional.widest_region contrasts.age.regional.median_detectable
    contrasts.age.regional.measure contrasts.age.regional.strongest contrasts.age.error_dof contrasts.age.negative_means
    contrasts.age.components formula n_subjects n_images n_units excluded failed flagged confounds confounds.associations
    confounds.associations.first confounds.associations.second confounds.associations.measure confounds.associations.value
    confounds.variance_inflation confounds.variance_inflation.age confounds.variance_inflation.icv warnings
    n_serious_warnings notes area_mm2 volume_mm3 n_lesioned roles roles.site roles.site.column roles.site.chosen_by
    roles.age roles.age.column roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size
    roles.head_size.column roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by
    diagnostics groups derived_variables
- of:
  - thickness/design.tsv
  words: 0:participant_id 1:intercept 2:age
- of:
  - thickness/space-fsaverage_contrast-age_clusters.tsv
  words: 0:x 1:y 2:z 3:sign 4:size_vertices 5:area_mm2 6:peak_stat 7:peak_z 8:p_corrected 9:neg_log10_p
    10:cluster 11:region 12:carried_by 13:n_voxelwise 14:hemisphere 15:vertex 16:effect 17:standardised_effect
    18:standardised_as 19:influential 20:least_n_images
- of:
  - thickness/space-fsaverage_contrast-age_peaks.tsv
  words: 0:cluster 1:peak 2:x 3:y 4:z 5:peak_stat 6:peak_z 7:p_corrected 8:neg_log10_p 9:region 10:hemisphere
    11:vertex
- of:
  - thickness/space-fsaverage_contrast-age_regions.tsv
  words: 0:index 1:region 2:n_tested 3:n_significant 4:share_significant 5:n_positive 6:n_negative 7:mean_effect
    8:mean_effect_significant 9:mean_z 10:share_tested 11:hemisphere 12:ci_low 13:ci_high 14:stat 15:p
    16:p_corrected 17:effect_percent 18:standardised_effect 19:standardised_as 20:simultaneous_low 21:simultaneous_high
    22:detectable_effect
- of:
  - thickness/summary.json
  words: format_version command name version settings settings.method settings.thresholds settings.connectivity
    settings.tail settings.alpha settings.fwe settings.permutations settings.seed settings.fwhm_mm settings.blocks
    settings.feature settings.bias_corrected settings.template settings.resolution_mm settings.resampling
    settings.unit settings.sessions settings.space settings.atlas settings.cluster_p settings.members
    settings.correct_contrasts settings.mesh settings.revisions settings.revisions.registration settings.revisions.thickness
    settings.estimate settings.subset settings.exclude settings.regions settings.search_mask settings.missing
    settings.lesions_ignored settings.is_table settings.mask_given settings.mask_threshold settings.tissue_threshold
    settings.min_coverage n_voxels smoothness smoothness.dlh smoothness.fwhm_voxels smoothness.fwhm_mm
    smoothness.source contrasts contrasts.age contrasts.age.label contrasts.age.stat contrasts.age.dof
    contrasts.age.tail contrasts.age.positive_means contrasts.age.inference contrasts.age.n_significant
    contrasts.age.n_positive contrasts.age.n_negative contrasts.age.n_clusters contrasts.age.z_range contrasts.age.n_significant_analytic
    contrasts.age.n_significant_fdr contrasts.age.analytic_threshold_z contrasts.age.n_permutations contrasts.age.exhaustive
    contrasts.age.permutation_scheme contrasts.age.permutation_threshold contrasts.age.permutation_threshold_z
    contrasts.age.analytic_false_positive_rate contrasts.age.analytic_false_positive_interval contrasts.age.analytic_is_inflated
    contrasts.age.least_p contrasts.age.estimate contrasts.age.spread contrasts.age.spread.variable contrasts.age.spread.ratio
    contrasts.age.spread.higher contrasts.age.spread.lower contrasts.age.spread.differs contrasts.age.cautions
    contrasts.age.smoothness contrasts.age.smoothness.dlh contrasts.age.smoothness.fwhm_voxels contrasts.age.smoothness.fwhm_mm
    contrasts.age.smoothness.source contrasts.age.effective_subjects contrasts.age.variation_left contrasts.age.scan_associations
    contrasts.age.scan_associations.variable contrasts.age.scan_associations.correlation contrasts.age.scan_associations.p
    contrasts.age.scan_associations.goes_with contrasts.age.reanalyses contrasts.age.robustness contrasts.age.regional
    contrasts.age.regional.n_regions contrasts.age.regional.n_significant contrasts.age.regional.is_robust
    contrasts.age.regional.is_slope contrasts.age.regional.in_percent contrasts.age.regional.median_bound
    contrasts.age.regional.widest_bound contrasts.age.regional.widest_region contrasts.age.regional.median_detectable
    contrasts.age.regional.measure contrasts.age.regional.strongest contrasts.age.error_dof contrasts.age.negative_means
    contrasts.age.components formula n_subjects n_images n_units excluded failed flagged flagged.sub-01
    confounds confounds.associations confounds.variance_inflation confounds.variance_inflation.age warnings
    n_serious_warnings notes area_mm2 volume_mm3 n_lesioned roles roles.site roles.site.column roles.site.chosen_by
    roles.age roles.age.column roles.age.chosen_by roles.sex roles.sex.column roles.sex.chosen_by roles.head_size
    roles.head_size.column roles.head_size.chosen_by roles.time roles.time.column roles.time.chosen_by
    diagnostics diagnostics.code diagnostics.severity diagnostics.contrast diagnostics.rows diagnostics.text
    groups derived_variables
