# Every work that the source or the manual cites by author and year, sorted by author.
# Fields are BibTeX's. Leave out a detail that you have not seen in the work or in a citation of it.
- authors: Abellan, J. J.; Richardson, S.; Best, N.
  year: 2008
  title: Use of space-time models to investigate the stability of patterns of disease
  journal: Environmental Health Perspectives
  volume: 116
  pages: 1111-1119
  doi: 10.1289/ehp.10814
- authors: Adler, S. L.
  year: 1981
  title: Over-relaxation method for the Monte Carlo evaluation of the partition function for multiquadratic actions
  journal: Physical Review D
  volume: 23
  pages: 2901-2904
- authors: Ahmad, O. B.; Boschi-Pinto, C.; Lopez, A. D.; Murray, C. J. L.; Lozano, R.; Inoue, M.
  year: 2001
  title: 'Age standardization of rates: a new WHO standard'
  howpublished: GPE Discussion Paper 31, World Health Organization
- authors: Andrews, D. F.; Mallows, C. L.
  year: 1974
  title: Scale mixtures of normal distributions
  journal: Journal of the Royal Statistical Society, Series B
  volume: 36
  pages: 99-102
- authors: Bernardinelli, L.; Clayton, D.; Pascutto, C.; others
  year: 1995
  title: Bayesian analysis of space-time variation in disease risk
  journal: Statistics in Medicine
  volume: 14
  pages: 2433-2443
  doi: 10.1002/sim.4780142112
- authors: Besag, J.; York, J.; Mollié, A.
  year: 1991
  title: Bayesian image restoration, with two applications in spatial statistics
  journal: Annals of the Institute of Statistical Mathematics
  volume: 43
  pages: 1-59
- authors: Blackman, D.; Vigna, S.
  year: 2021
  title: Scrambled linear pseudorandom number generators
  journal: ACM Transactions on Mathematical Software
  volume: 47
  pages: 1-32
  doi: 10.1145/3460772
- authors: Blom, G.
  year: 1958
  title: Statistical Estimates and Transformed Beta-Variables
  publisher: Wiley
- authors: Carlin, B. P.; Chib, S.
  year: 1995
  title: Bayesian model choice via Markov chain Monte Carlo methods
  journal: Journal of the Royal Statistical Society, Series B
  volume: 57
  pages: 473-484
  doi: 10.1111/j.2517-6161.1995.tb02042.x
- authors: Charland, K.
  year: 2007
  title: Evaluation of fully Bayesian disease mapping models in correctly identifying high-risk areas with an application to multiple sclerosis
  school: McGill University
- authors: Christen, J. A.; Fox, C.
  year: 2005
  title: Markov chain Monte Carlo using an approximation
  journal: Journal of Computational and Graphical Statistics
  volume: 14
  pages: 795-810
  doi: 10.1198/106186005X76983
- authors: Clayton, D.; Kaldor, J.
  year: 1987
  title: Empirical Bayes estimates of age-standardized relative risks for use in disease mapping
  journal: Biometrics
  volume: 43
  pages: 671-681
  doi: 10.2307/2532003
- authors: Cressie, N.
  year: 1993
  title: Statistics for Spatial Data
  publisher: Wiley
- authors: Cressie, N.; Chan, N. H.
  year: 1989
  title: Spatial modeling of regional variables
  journal: Journal of the American Statistical Association
  volume: 84
  pages: 393-401
- authors: Cseke, B.; Heskes, T.
  year: 2011
  title: Approximate marginals in latent Gaussian models
  journal: Journal of Machine Learning Research
  volume: 12
  pages: 417-454
- authors: Damien, P.; Wakefield, J.; Walker, S.
  year: 1999
  title: Gibbs sampling for Bayesian non-conjugate and hierarchical models by using auxiliary variables
  journal: Journal of the Royal Statistical Society, Series B
  volume: 61
  pages: 331-344
  doi: 10.1111/1467-9868.00179
- authors: DeLong, E. R.; DeLong, D. M.; Clarke-Pearson, D. L.
  year: 1988
  title: 'Comparing the areas under two or more correlated receiver operating characteristic curves: a nonparametric approach'
  journal: Biometrics
  volume: 44
  pages: 837-845
  doi: 10.2307/2531595
- authors: Duncan, E. W.; White, N. M.; Mengersen, K.
  year: 2016
  title: Bayesian spatio-temporal modelling for identifying unusual and unstable trends in mammography utilization
  journal: BMJ Open
  doi: 10.1136/bmjopen-2015-010253
- authors: Eurostat
  year: 2013
  title: 'Revision of the European Standard Population: report of Eurostat''s task force'
  howpublished: Publications Office of the European Union
- authors: Fay, M. P.; Feuer, E. J.
  year: 1997
  title: 'Confidence intervals for directly standardized rates: a method based on the gamma distribution'
  journal: Statistics in Medicine
  volume: 16
  pages: 791-801
- authors: Fieller, E. C.
  year: 1954
  title: Some problems in interval estimation
  journal: Journal of the Royal Statistical Society, Series B
  volume: 16
  pages: 175-185
  doi: 10.1111/j.2517-6161.1954.tb00159.x
- authors: Finney, D. J.
  year: 1971
  title: Probit Analysis
  publisher: Cambridge University Press
- authors: Firth, D.
  year: 1993
  title: Bias reduction of maximum likelihood estimates
  journal: Biometrika
  volume: 80
  pages: 27-38
  doi: 10.1093/biomet/80.1.27
- authors: Freni-Sterrantino, A.; Ventrucci, M.; Rue, H.
  year: 2018
  title: A note on intrinsic conditional autoregressive models for disconnected graphs
  journal: Spatial and Spatio-temporal Epidemiology
  volume: 26
  pages: 25-34
- authors: Gamerman, D.
  year: 1997
  title: Sampling from the posterior distribution in generalized linear mixed models
  journal: Statistics and Computing
  volume: 7
  pages: 57-68
- authors: Garwood, F.
  year: 1936
  title: Fiducial limits for the Poisson distribution
  journal: Biometrika
  volume: 28
  pages: 437-442
  doi: 10.1093/biomet/28.3-4.437
- authors: Geweke, J.
  year: 1992
  title: Evaluating the accuracy of sampling-based approaches to calculating posterior moments
  booktitle: Bayesian Statistics
  publisher: Clarendon Press
  pages: 169-193
- authors: Geyer, C. J.
  year: 1992
  title: Practical Markov chain Monte Carlo
  journal: Statistical Science
  volume: 7
  pages: 473-483
  doi: 10.1214/ss/1177011137
- authors: Gneiting, T.; Raftery, A. E.
  year: 2007
  title: Strictly proper scoring rules, prediction, and estimation
  journal: Journal of the American Statistical Association
  volume: 102
  pages: 359-378
- authors: Hanley, J. A.; McNeil, B. J.
  year: 1982
  title: The meaning and use of the area under a receiver operating characteristic (ROC) curve
  journal: Radiology
  volume: 143
  pages: 29-36
- authors: Hanley, J. A.; McNeil, B. J.
  year: 1983
  title: A method of comparing the areas under receiver operating characteristic curves derived from the same cases
  journal: Radiology
  volume: 148
  pages: 839-843
- authors: Kachitvichyanukul, V.; Schmeiser, B. W.
  year: 1988
  title: Binomial random variate generation
  journal: Communications of the ACM
  volume: 31
  pages: 216-222
- authors: Kahan, W.
  year: 1965
  title: Further remarks on reducing truncation errors
  journal: Communications of the ACM
  volume: 8
  pages: '40'
  doi: 10.1145/363707.363723
- authors: Kass, R. E.; Raftery, A. E.
  year: 1995
  title: Bayes factors
  journal: Journal of the American Statistical Association
  volume: 90
  pages: 773-795
  doi: 10.1080/01621459.1995.10476572
- authors: Kelsall, J. E.; Wakefield, J. C.
  year: 1999
  title: Discussion of 'Bayesian models for spatially correlated disease and exposure data', by Best et al.
  booktitle: Bayesian Statistics 6
  publisher: Oxford University Press
  pages: '151'
- authors: Knorr-Held, L.
  year: 2000
  title: Bayesian modelling of inseparable space-time variation in disease risk
  journal: Statistics in Medicine
  volume: 19
  pages: 2555-2567
- authors: Knorr-Held, L.; Besag, J.
  year: 1998
  title: Modelling risk from a disease in time and space
  journal: Statistics in Medicine
  volume: 17
  pages: 2045-2060
- authors: Knorr-Held, L.; Best, N. G.
  year: 2001
  title: A shared component model for detecting joint and selective clustering of two diseases
  journal: Journal of the Royal Statistical Society, Series A
  volume: 164
- authors: Knorr-Held; Rue
  year: 2002
  title: On block updating in Markov random field models for disease mapping
  journal: Scand. J. Stat.
  volume: 29
- authors: Kulldorff, M.
  year: 1997
  title: A spatial scan statistic
  journal: 'Communications in Statistics: Theory and Methods'
  volume: 26
  pages: 1481-1496
  doi: 10.1080/03610929708831995
- authors: Kulldorff, M.
  year: 2001
  title: Prospective time periodic geographical disease surveillance using a scan statistic
  journal: Journal of the Royal Statistical Society, Series A
  volume: 164
  pages: 61-72
  doi: 10.1111/1467-985X.00186
- authors: Kulldorff, M.; Athas, W. F.; Feuer, E. J.; Miller, B. A.; Key, C. R.
  year: 1998
  title: 'Evaluating cluster alarms: a space-time scan statistic and brain cancer in Los Alamos, New Mexico'
  journal: American Journal of Public Health
  volume: 88
  pages: 1377-1380
  doi: 10.2105/AJPH.88.9.1377
- authors: Kulldorff, M.; Tango, T.; Park, P.
  year: 2003
  title: Power comparisons for disease clustering tests
  journal: Computational Statistics & Data Analysis
  volume: 42
  pages: 665-684
- authors: Lancaster, H. O.
  year: 1961
  title: Significance tests in discrete distributions
  journal: Journal of the American Statistical Association
  volume: 56
  pages: 223-234
  doi: 10.1080/01621459.1961.10482105
- authors: Lange, K.
  year: 1995
  title: A gradient algorithm locally equivalent to the EM algorithm
  journal: Journal of the Royal Statistical Society, Series B
  volume: 57
  pages: 425-437
- authors: Lee, D.; Rushworth, A.; Napier, G.
  year: 2018
  title: Spatio-temporal areal unit modeling in R with conditional autoregressive priors using the CARBayesST package
  journal: Journal of Statistical Software
  volume: 84
  pages: 1-39
  doi: 10.18637/jss.v084.i09
- authors: Leroux, B. G.; Lei, X.; Breslow, N.
  year: 2000
  title: 'Estimation of disease rates in small areas: a new mixed model for spatial dependence'
  booktitle: Statistical Models in Epidemiology, the Environment, and Clinical Trials
  publisher: Springer
  pages: 179-191
  doi: 10.1007/978-1-4612-1284-3_4
- authors: Li, G.; Best, N.; Hansell, A.; others
  year: 2012
  title: 'BaySTDetect: detecting unusual temporal patterns in small area data via Bayesian model choice'
  journal: Biostatistics
  volume: 13
  pages: 695-710
  doi: 10.1093/biostatistics/kxs005
- authors: Louis, T. A.
  year: 1982
  title: Finding the observed information matrix when using the EM algorithm
  journal: Journal of the Royal Statistical Society, Series B
  volume: 44
  pages: 226-233
- authors: Luby, M.
  year: 1986
  title: A simple parallel algorithm for the maximal independent set problem
  journal: SIAM J. Comput.
  volume: 15
  pages: 1036-1053
- authors: Marsaglia, G.; Tsang, W. W.
  year: 2000
  title: A simple method for generating gamma variables
  journal: ACM Transactions on Mathematical Software
  volume: 26
  pages: 363-372
  doi: 10.1145/358407.358414
- authors: Michael, J. R.; Schucany, W. R.; Haas, R. W.
  year: 1976
  title: Generating random variates using transformations with multiple roots
  journal: The American Statistician
  volume: 30
  pages: 88-90
  doi: 10.1080/00031305.1976.10479147
- authors: Minka, T. P.
  year: 2001
  title: Expectation propagation for approximate Bayesian inference
  booktitle: Proceedings of the Seventeenth Conference on Uncertainty in Artificial Intelligence
  publisher: Morgan Kaufmann
  pages: 362-369
- authors: Mitchell, T. J.; Beauchamp, J. J.
  year: 1988
  title: Bayesian variable selection in linear regression
  journal: Journal of the American Statistical Association
  volume: 83
  pages: 1023-1032
- authors: Moraga, P.
  year: 2018
  title: Small area disease risk estimation and visualization using R
  journal: The R Journal
  volume: 10
  pages: 495-506
  doi: 10.32614/RJ-2018-036
- authors: Morris, T. P.; White, I. R.; Crowther, M. J.
  year: 2019
  title: Using simulation studies to evaluate statistical methods
  journal: Statistics in Medicine
  volume: 38
  pages: 2074-2102
  doi: 10.1002/sim.8086
- authors: Nathoo, F. S.
  year: 2005
  title: Methods for the analysis of spatio-temporal multi-state processes
  school: Simon Fraser University
- authors: Neal, R. M.
  year: 1998
  title: Suppressing random walks in Markov chain Monte Carlo using ordered over-relaxation
  booktitle: Learning in Graphical Models
  publisher: Kluwer Academic Publishers
- authors: Neal, R. M.
  year: 2011
  title: MCMC using Hamiltonian dynamics
  booktitle: Handbook of Markov Chain Monte Carlo
  publisher: Chapman & Hall/CRC
  pages: 113-162
- authors: Okabe, M.; Ito, K.
  year: 2008
  title: 'Color Universal Design (CUD): how to make figures and presentations that are friendly to colorblind people'
  howpublished: jfly.uni-koeln.de/color
- authors: Richardson, S.; Thomson, A.; Best, N.; Elliott, P.
  year: 2004
  title: Interpreting posterior relative risk estimates in disease-mapping studies
  journal: Environmental Health Perspectives
  volume: 112
  pages: 1016-1025
- authors: Riebler, A.; Sørbye, S. H.; Simpson, D.; Rue, H.
  year: 2016
  title: An intuitive Bayesian spatial model for disease mapping that accounts for scaling
  journal: Statistical Methods in Medical Research
  volume: 25
  pages: 1145-1165
  doi: 10.1177/0962280216660421
- authors: Rücker, G.; Schwarzer, G.
  year: 2014
  title: Presenting simulation results in a nested loop plot
  journal: BMC Medical Research Methodology
  volume: 14
  pages: '129'
  doi: 10.1186/1471-2288-14-129
- authors: Rue, H.; Martino, S.; Chopin, N.
  year: 2009
  title: Approximate Bayesian inference for latent Gaussian models by using integrated nested Laplace approximations
  journal: Journal of the Royal Statistical Society, Series B
  volume: 71
  pages: 319-392
- authors: Rushworth, A.; Lee, D.; Mitchell, R.
  year: 2014
  title: A spatio-temporal model for estimating the long-term effects of air pollution on respiratory hospital admissions in Greater London
  journal: Spatial and Spatio-temporal Epidemiology
  volume: 10
  pages: 29-38
- authors: Silva, G. L.; Dean, C. B.; Niyonsenga, T.; Vanasse, A.
  year: 2006
  title: Hierarchical Bayesian spatiotemporal analysis of revascularization odds using smoothing splines
  howpublished: Preprint 2/2006, Departamento de Matemática, Instituto Superior Técnico, Lisboa
- authors: Simpson, D.; Rue, H.; Riebler, A.; Martins, T. G.; Sørbye, S. H.
  year: 2017
  title: 'Penalising model component complexity: a principled, practical approach to constructing priors'
  journal: Statistical Science
  volume: 32
  pages: 1-28
  doi: 10.1214/16-STS576
- authors: Spiegelhalter, D. J.; Best, N. G.; Carlin, B. P.; van der Linde, A.
  year: 2002
  title: Bayesian measures of model complexity and fit
  journal: Journal of the Royal Statistical Society, Series B
  volume: 64
  pages: 583-639
- authors: Takahashi, K.; Fagan, J.; Chen, M.-S.
  year: 1973
  title: Formation of a sparse bus impedance matrix and its application to short circuit study
  howpublished: Proceedings of the 8th PICA Conference, Minneapolis
- authors: Tango, T.
  year: 2008
  title: A spatial scan statistic with a restricted likelihood ratio
  journal: Japanese Journal of Biometrics
  volume: 29
  pages: 75-95
- authors: Tango, T.; Takahashi, K.
  year: 2005
  title: A flexibly shaped spatial scan statistic for detecting clusters
  journal: International Journal of Health Geographics
  volume: 4
  pages: '11'
  doi: 10.1186/1476-072X-4-11
- authors: Tanner, M. A.; Wong, W. H.
  year: 1987
  title: The calculation of posterior distributions by data augmentation
  journal: Journal of the American Statistical Association
  volume: 82
  pages: 528-540
- authors: US Bureau of the Census
  year: 1996
  title: 'Population projections of the United States by age, sex, race, and Hispanic origin: 1995 to 2050'
  howpublished: Report P25-1130
- authors: Vehtari, A.; Gelman, A.; Simpson, D.; Carpenter, B.; Bürkner, P.-C.
  year: 2021
  title: 'Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC'
  journal: Bayesian Analysis
  volume: 16
  pages: 667-718
  doi: 10.1214/20-BA1221
- authors: Watanabe, S.
  year: 2010
  title: Asymptotic equivalence of Bayes cross validation and widely applicable information criterion in singular learning theory
  journal: Journal of Machine Learning Research
  volume: 11
  pages: 3571-3594
- authors: Yu, Y.; Meng, X.-L.
  year: 2011
  title: 'To center or not to center: that is not the question. An ancillarity-sufficiency interweaving strategy (ASIS) for boosting MCMC efficiency'
  journal: Journal of Computational and Graphical Statistics
  volume: 20
  pages: 531-570
